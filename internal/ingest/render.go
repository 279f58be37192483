package ingest

import (
	"bytes"
	"encoding/json"

	"github.com/elfstore/elfstore/internal/table"
)

// appendCSV puts an apostrophe, which spreadsheets take to mean text, before any
// cell that they would run. It changes cells.
func (e *exporter) appendCSV(line []byte, cells [][]byte) []byte {
	for i, cell := range cells {
		if !e.Raw && isFormula(cell) {
			cells[i] = append([]byte("'"), cell...)
		}
	}
	return table.AppendRow(line, cells)
}

func isFormula(cell []byte) bool {
	text := bytes.TrimLeft(cell, " \n")
	return len(text) > 0 && bytes.IndexByte([]byte("=+-@\t\r"), text[0]) >= 0 && !table.IsNumber(text) && string(text) != "-"
}

// appendObject writes numbers with all their digits, and an empty cell as null.
// A number that JSON cannot spell, such as 007, stays text.
func appendObject(line []byte, keys, cells [][]byte) []byte {
	opening := byte('{')
	for i, cell := range cells {
		line, opening = append(append(append(line, opening), keys[i]...), ':'), ','
		switch {
		case len(cell) == 0:
			line = append(line, "null"...)
		case table.IsNumber(cell) && json.Valid(cell):
			line = append(line, cell...)
		default:
			line = appendJSONString(line, cell)
		}
	}
	return append(line, "}\n"...)
}

func appendJSONString(line, text []byte) []byte {
	quoted, _ := json.Marshal(string(text)) // a string always marshals
	return append(line, quoted...)
}
