package table

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/valyala/fastjson"
)

// Widen takes a block of two columns, the time and JSONColumn, and puts a column
// between them for each field of its objects. Nested fields are named as a.b, and
// an array stays JSON. Fields past MaxColumns are in JSONColumn alone.
func Widen(block []byte) ([]byte, error) {
	r, err := NewReader(bytes.NewReader(block))
	if err != nil {
		return nil, err
	}
	w := widener{columns: r.Columns[:1:1], places: map[string]int{}}
	// Columns are found as the rows go by, so early rows are padded at the end.
	type piece struct{ fieldsEnd, end, columns int }
	var pieces []piece
	var body []byte
	var parser fastjson.Parser
	for {
		row, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		value, err := parser.ParseBytes(row.Cells[1])
		if err != nil {
			return nil, err
		}
		for i := range w.cells {
			w.cells[i] = w.cells[i][:0]
		}
		w.flatten(nil, value)
		body = append(body, row.Cells[0]...)
		for _, cell := range w.cells {
			body = AppendCell(append(body, ','), cell)
		}
		fieldsEnd := len(body)
		body = append(AppendCell(append(body, ','), row.Cells[1]), '\n')
		pieces = append(pieces, piece{fieldsEnd, len(body), len(w.cells)})
	}
	wide := AppendRow(make([]byte, 0, len(body)+1024), append(w.columns, JSONColumn))
	commas, from := bytes.Repeat([]byte(","), len(w.cells)), 0
	for _, p := range pieces {
		wide = append(append(append(wide, body[from:p.fieldsEnd]...), commas[p.columns:]...), body[p.fieldsEnd:p.end]...)
		from = p.end
	}
	return wide, nil
}

type widener struct {
	columns []string
	places  map[string]int // in cells, by a field's path; -1 for the time's own field
	cells   [][]byte
}

func (w *widener) flatten(path []byte, value *fastjson.Value) {
	if object, err := value.Object(); err == nil {
		if len(path) > 0 {
			path = append(path, '.')
		}
		object.Visit(func(key []byte, field *fastjson.Value) { w.flatten(append(path, key...), field) })
		return
	}
	place, known := w.places[string(path)]
	if !known {
		if len(w.places) >= MaxColumns-2 {
			return
		}
		name := ColumnName(string(path))
		if place = -1; name != w.columns[0] {
			place = len(w.cells)
			w.cells = append(w.cells, nil)
			w.columns = append(w.columns, Unique(name, func(n string) bool {
				return n == "" || n == JSONColumn || slices.Contains(w.columns, n)
			}))
		}
		w.places[string(path)] = place
	}
	switch {
	case place < 0 || value.Type() == fastjson.TypeNull:
	case value.Type() == fastjson.TypeString:
		w.cells[place] = append(w.cells[place][:0], value.GetStringBytes()...)
	default:
		w.cells[place] = value.MarshalTo(w.cells[place][:0])
	}
}
