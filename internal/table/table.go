// Package table reads and writes the blocks that hold rows. It knows nothing of
// the store, so an edge can use it on a replica.
//
// Such a block stands alone. It is RFC 4180 CSV in UTF-8, with commas and LF:
//
//	timestamp,value                    one header; see ColumnName
//	2013-12-02T21:15:00Z,73.96732207   times in RFC 3339 and UTC; numbers with a point
//
// Rows that came as JSON have a column for each field, and then JSONColumn.
package table

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/elfstore/elfstore/internal/model"
)

// The labels of a block of rows, beside min.C and max.C for each column C that
// holds numbers.
const (
	LabelFormat  = "table.format"  // Format
	LabelTime    = "table.time"    // the name of the time column
	LabelRows    = "table.rows"    // their number
	LabelColumns = "table.columns" // the header line, if it fits in a label
)

// IsOwnLabel reports whether a label is one that ingest sets.
func IsOwnLabel(name string) bool {
	return model.IsStatistic(name) || strings.HasPrefix(name, "table.") || strings.HasPrefix(name, "ingest.")
}

// Format is the value of LabelFormat.
const Format = "csv"

// JSONColumn holds the very line of JSON that a row was made from.
const JSONColumn = "_json"

// MaxColumns bounds a header.
const MaxColumns = 1024

const maxNameBytes = 120 // leaves room in a label's name for "min." and a number

// ColumnName gives a name as headers hold it: in lower case, with an underscore
// for each run of spaces or of what a label's name cannot hold.
func ColumnName(name string) string {
	words := strings.FieldsFunc(norm.NFC.String(strings.ToLower(name)), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || strings.ContainsRune("=<>\ufeff\u200b", r)
	})
	name = strings.Join(words, "_")
	return strings.ToValidUTF8(name[:min(len(name), maxNameBytes-1)], "")
}

// Unique returns name, or name_2 and up if that is taken.
func Unique(name string, taken func(string) bool) string {
	unique := name
	for n := 2; taken(unique); n++ {
		unique = name + "_" + strconv.Itoa(n)
	}
	return unique
}

// IsNumber reports whether a cell is a decimal number, such as -1.5 or 2e-3.
func IsNumber(cell []byte) bool {
	i, digits, point := 0, 0, false
	if len(cell) > 0 && (cell[0] == '-' || cell[0] == '+') {
		i++
	}
	for ; i < len(cell); i++ {
		switch c := cell[i]; {
		case c-'0' <= 9:
			digits++
		case c == '.' && !point:
			point = true
		case c|0x20 == 'e':
			exponent := cell[i+1:]
			if len(exponent) > 0 && (exponent[0] == '-' || exponent[0] == '+') {
				exponent = exponent[1:]
			}
			return digits > 0 && len(exponent) > 0 && len(bytes.TrimLeft(exponent, "0123456789")) == 0
		default:
			return false
		}
	}
	return digits > 0
}

// Number returns the value of a cell that is a finite decimal number.
func Number(cell []byte) (float64, bool) {
	if !IsNumber(cell) {
		return 0, false
	}
	value, _ := strconv.ParseFloat(string(cell), 64)
	return value, !math.IsInf(value, 0)
}

// AppendCell appends a cell, in quotes if it needs them.
func AppendCell(line, cell []byte) []byte {
	plain := len(cell) == 0 || (cell[0] > ' ' && cell[len(cell)-1] > ' ')
	for i := 0; plain && i < len(cell); i++ {
		c := cell[i]
		plain = c > ',' || (c != ',' && c != '"' && c != '\n' && c != '\r')
	}
	if plain {
		return append(line, cell...)
	}
	line = append(line, '"')
	for _, c := range cell {
		if line = append(line, c); c == '"' {
			line = append(line, c)
		}
	}
	return append(line, '"')
}

// AppendRow appends the cells as one line.
func AppendRow[T string | []byte](line []byte, cells []T) []byte {
	for i, cell := range cells {
		if i > 0 {
			line = append(line, ',')
		}
		line = AppendCell(line, []byte(cell))
	}
	return append(line, '\n')
}
