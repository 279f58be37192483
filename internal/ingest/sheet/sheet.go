// Package sheet reads CSV, TSV and JSON Lines as people save them, and yields
// rows as package table stores them. A number keeps all its digits. What is
// ambiguous is refused, with its line and the option that settles it.
package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/table"
)

const maxLineBytes = 1 << 20

// Options settle what a file leaves open. Each may be left zero.
type Options struct {
	TimeColumn string
	DateOrder  string         // dmy, mdy or ymd
	Zone       *time.Location // of times that name none; nil is UTC
	Epoch      string         // what a numeric time counts: s, ms, us, ns or excel
	Decimal    string         // point or comma
	Encoding   string         // a name such as windows-1251
}

// Input can be read from its start more than once.
type Input interface {
	io.Reader
	Rewind() error
}

// ErrStalled may be returned by a slow Input to [Survey], which then makes do
// with what it has if it can.
var ErrStalled = errors.New("the input is slow")

// BadRow is a row that cannot be read. Reading may go on after it.
type BadRow struct {
	Line  int64
	Cause error
}

func (b *BadRow) Error() string { return fmt.Sprintf("line %d: %s", b.Line, b.Cause) }

// Row is one row. It is valid until the next is read.
type Row struct {
	Time  time.Time
	Clean []byte // as a block holds it, with its line end
	Text  []byte // as the file holds it
	// Open marks a last line with no line end, which may still be being written.
	Open bool
}

// Reader yields the rows of a file.
type Reader struct {
	// Notef, if set, is told of each kind of oddity that is not an error, once.
	Notef func(format string, args ...any)

	layout  *Layout
	scanner *table.Scanner
	clock   clock
	objects objectReader
	noted   map[int]bool
	row     Row
}

// Rows reads the surveyed input again, from its start.
func (l *Layout) Rows(in Input) (*Reader, error) {
	text, err := decode(in, l.options.Encoding)
	if err != nil {
		return nil, err
	}
	return &Reader{
		layout: l, scanner: table.NewScanner(text, l.delimiter, maxLineBytes), clock: clock{Options: l.options}, noted: map[int]bool{},
	}, nil
}

// Next returns the next row, a [*BadRow], or io.EOF.
func (r *Reader) Next() (*Row, error) {
	for {
		record, err := r.scanner.Next()
		if err != nil {
			return nil, err
		}
		if record.Line <= r.layout.headLines || (record.Fault == "" && filled(record.Cells) == 0) {
			continue
		}
		switch {
		case record.Fault != "":
			err = errors.New(record.Fault)
		case r.layout.JSON:
			err = r.object(record)
		default:
			err = r.cells(record)
		}
		if err == nil {
			return &r.row, nil
		}
		if !r.isDecoration(record) {
			return nil, &BadRow{Line: record.Line, Cause: err}
		}
	}
}

// isDecoration knows comments, code fences, and the header that comes again
// where logs were joined. Only a line that is no row is asked about.
func (r *Reader) isDecoration(record *table.Record) bool {
	return isComment(record.Text) || (!r.layout.JSON && slices.Equal(columnNames(record.Cells, len(r.layout.Columns)), r.layout.Columns))
}

func isComment(text []byte) bool {
	// A spreadsheet writes ##### or #VALUE! in place of a time, and that is a bad row.
	return string(text) == "#" || bytes.HasPrefix(text, []byte("# ")) || bytes.HasPrefix(text, []byte("```"))
}

func (r *Reader) cells(record *table.Record) (err error) {
	l, cells := r.layout, record.Cells
	if len(cells) < len(l.Columns) || filled(cells) > len(l.Columns) {
		return fmt.Errorf("the row has %d cells, and the header %d", len(cells), len(l.Columns))
	}
	cells = cells[:len(l.Columns)]
	if !isASCII(record.Text) {
		for i := range cells {
			if cells[i], err = r.repair(cells[i], record.Line); err != nil {
				return err
			}
			cells[i] = tidy(cells[i])
		}
	}
	if r.row.Time, err = r.clock.parse(l.timeText(cells)); err != nil {
		return err
	}
	line := r.row.Clean[:0]
	for i, cell := range cells {
		switch kind := l.kinds[i]; {
		case i == l.timeAt:
			line = r.row.Time.AppendFormat(line, time.RFC3339Nano)
		case len(cell) == 0 || (kind.mark != ',' && table.IsNumber(cell)):
			line = append(line, cell...)
		case kind.text:
			line = table.AppendCell(line, cell)
		default:
			number, err := respell(cell, kind.mark)
			if err != nil {
				return err
			}
			if number == nil {
				number = cell
				if kind.numeric {
					r.note(i, "line %d: %.40q in column %s is not a number; such cells are kept, but are in no min or max", record.Line, cell, l.Columns[i])
				}
			}
			line = table.AppendCell(line, number)
		}
		line = append(line, ',')
	}
	line[len(line)-1] = '\n'
	r.row.Clean, r.row.Text, r.row.Open = line, record.Text, !record.Ended
	return nil
}

func (r *Reader) repair(text []byte, line int64) ([]byte, error) {
	repaired, changed, err := toUTF8(text)
	if changed && err == nil {
		r.note(-1, "line %d is not UTF-8, and is read as Windows-1252: %.40q; if that is wrong, give --encoding", line, repaired)
	}
	return repaired, err
}

// note speaks once for each column, and once for the encoding.
func (r *Reader) note(topic int, format string, args ...any) {
	if r.Notef != nil && !r.noted[topic] {
		r.noted[topic] = true
		r.Notef(format, args...)
	}
}

// filled counts the cells up to the last that is not empty.
func filled(cells [][]byte) int {
	n := len(cells)
	for n > 0 && len(cells[n-1]) == 0 {
		n--
	}
	return n
}

func invalidf(format string, args ...any) error { return model.Errorf(model.Invalid, format, args...) }
