package table

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/model"
)

const maxRowBytes = 16 << 20

// Reader reads the rows of a block.
type Reader struct {
	// Columns are the names in the header.
	Columns []string

	scanner *Scanner
}

// NewReader reads the header.
func NewReader(block io.Reader) (*Reader, error) {
	r := &Reader{scanner: NewScanner(block, ',', maxRowBytes)}
	header, err := r.Next()
	if errors.Is(err, io.EOF) {
		return nil, model.Errorf(model.Invalid, "there is no header line")
	} else if err != nil {
		return nil, err
	}
	for _, name := range header.Cells {
		r.Columns = append(r.Columns, string(name))
	}
	return r, nil
}

// Column returns the place of a column, however its name is spelled, or -1.
func (r *Reader) Column(name string) int {
	if i := slices.Index(r.Columns, name); i >= 0 {
		return i
	}
	name = ColumnName(name)
	return slices.IndexFunc(r.Columns, func(c string) bool { return ColumnName(c) == name })
}

// Next returns a row with a cell for each column, or io.EOF.
func (r *Reader) Next() (*Record, error) {
	for {
		row, err := r.scanner.Next()
		switch {
		case err != nil:
			return nil, err
		case row.Fault != "":
			return nil, model.Errorf(model.Invalid, "line %d: %s", row.Line, row.Fault)
		case len(row.Text) == 0:
		case r.Columns != nil && len(row.Cells) != len(r.Columns):
			return nil, model.Errorf(model.Invalid, "line %d has %d cells, and the header %d", row.Line, len(row.Cells), len(r.Columns))
		default:
			return row, nil
		}
	}
}

// Time reads a cell of the time column.
func Time(cell []byte) (t time.Time, err error) {
	if t.UnmarshalText(cell) != nil {
		return t, model.Errorf(model.Invalid, "%.40q is not an RFC 3339 time", cell)
	}
	return t, nil
}

// Summary is what the store is told of a block of rows.
type Summary struct {
	Labels    map[string]string
	Time, End time.Time
}

// extreme is a column's least or greatest number, with all its digits.
type extreme struct {
	value float64
	text  []byte
}

func (e *extreme) set(value float64, text []byte) {
	if len(text) > model.MaxLabelNameBytes {
		text = strconv.AppendFloat(nil, value, 'g', -1, 64)
	}
	e.value, e.text = value, append(e.text[:0], text...)
}

// Summarize works out a block's labels and time range.
func Summarize(block []byte, timeColumn string) (Summary, error) {
	r, err := NewReader(bytes.NewReader(block))
	if err != nil {
		return Summary{}, err
	}
	at := r.Column(timeColumn)
	if at < 0 {
		return Summary{}, model.Errorf(model.Invalid, "there is no column %q", timeColumn)
	}
	var s Summary
	least, most := make([]extreme, len(r.Columns)), make([]extreme, len(r.Columns))
	rows := 0
	for ; ; rows++ {
		row, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return s, err
		}
		t, err := Time(row.Cells[at])
		if err != nil {
			return s, err
		}
		if rows == 0 || t.Before(s.Time) {
			s.Time = t
		}
		if rows == 0 || t.After(s.End) {
			s.End = t
		}
		for i, cell := range row.Cells {
			value, ok := Number(cell)
			if ok && (least[i].text == nil || value < least[i].value) {
				least[i].set(value, cell)
			}
			if ok && (most[i].text == nil || value > most[i].value) {
				most[i].set(value, cell)
			}
		}
	}
	s.Labels = map[string]string{LabelFormat: Format, LabelTime: timeColumn, LabelRows: strconv.Itoa(rows)}
	if header := AppendRow(nil, r.Columns); len(header) <= model.MaxLabelValueBytes {
		s.Labels[LabelColumns] = strings.TrimSuffix(string(header), "\n")
	}
	for i, name := range r.Columns {
		if least[i].text != nil {
			s.Labels["min."+name], s.Labels["max."+name] = string(least[i].text), string(most[i].text)
		}
	}
	return s, nil
}
