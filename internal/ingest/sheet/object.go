package sheet

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/valyala/fastjson"

	"github.com/elfstore/elfstore/internal/table"
)

var errNoObject = errors.New("the line is not one whole JSON object")

// objectReader finds the time in lines of JSON.
type objectReader struct {
	parser fastjson.Parser
	names  map[string]string // a cache of table.ColumnName
	text   []byte
	path   [128]byte
}

// visit calls each with the column name and text of every string and number.
func (r *objectReader) visit(line []byte, each func(name string, text []byte)) error {
	value, err := r.parser.ParseBytes(line)
	// The parser lets through some things that are not JSON, such as 1.2.3.
	if err != nil || value.Type() != fastjson.TypeObject || fastjson.ValidateBytes(line) != nil {
		return errNoObject
	}
	if r.names == nil || len(r.names) > table.MaxColumns {
		r.names = map[string]string{}
	}
	r.walk(r.path[:0], value, each)
	return nil
}

func (r *objectReader) walk(path []byte, value *fastjson.Value, each func(string, []byte)) {
	switch value.Type() {
	case fastjson.TypeObject:
		if len(path) > 0 {
			path = append(path, '.')
		}
		value.GetObject().Visit(func(key []byte, field *fastjson.Value) { r.walk(append(path, key...), field, each) })
		return
	case fastjson.TypeString:
		r.text = append(r.text[:0], value.GetStringBytes()...)
	case fastjson.TypeNumber:
		r.text = value.MarshalTo(r.text[:0])
	default:
		return
	}
	name, ok := r.names[string(path)]
	if !ok {
		name = table.ColumnName(string(path))
		r.names[string(path)] = name
	}
	each(name, r.text)
}

func (l *Layout) surveyObjects(lines []line) error {
	var objects objectReader
	var names []string
	var best string
	var bestScore []int
	for _, line := range lines {
		_ = objects.visit(line.cells[0], func(name string, text []byte) { // a bad line is reported when it is read
			if len(names) < 20 && !slices.Contains(names, name) {
				names = append(names, name)
			}
			score := []int{0, l.options.nameRank(name)}
			if l.options.TimeColumn == "" && l.options.looksLikeTime(text) && (score[1] > 0 || !table.IsNumber(text)) {
				score[0] = 1
			}
			if name != "" && name != table.JSONColumn && slices.Max(score) > 0 && slices.Compare(score, bestScore) > 0 {
				best, bestScore = name, score
			}
		})
	}
	if names == nil {
		return invalidf("line %d: %w; give one object a line, as jq -c does", lines[0].number, errNoObject)
	}
	if bestScore == nil {
		return l.options.noTimeColumn(names)
	}
	l.JSON, l.Columns = true, []string{best, table.JSONColumn}
	return nil
}

func (r *Reader) object(record *table.Record) error {
	line, err := r.repair(record.Cells[0], record.Line)
	if err != nil {
		return err
	}
	found, column := false, r.layout.TimeColumn()
	if err := r.objects.visit(line, func(name string, text []byte) {
		if name == column && !found {
			found = true
			r.row.Time, err = r.clock.parse(text)
		}
	}); err != nil {
		return err
	}
	if !found {
		return fmt.Errorf("the object has no time in %q", column)
	}
	r.row.Clean, r.row.Text = AppendObject(r.row.Clean[:0], r.row.Time, line), record.Text
	return err
}

// AppendObject appends the clean row of a JSON object.
func AppendObject(row []byte, t time.Time, object []byte) []byte {
	return append(table.AppendCell(append(t.UTC().AppendFormat(row, time.RFC3339Nano), ','), object), '\n')
}

// ObjectTime returns the time in one JSON object, under o.TimeColumn or else a
// usual name, if it has one that can be read.
func ObjectTime(object []byte, o Options) (t time.Time, ok bool) {
	_ = new(objectReader).visit(object, func(name string, text []byte) { // what is no object has no time
		if !ok && o.nameRank(name) >= 2 {
			c := clock{Options: o}
			read, err := c.parse(text)
			t, ok = read, err == nil
		}
	})
	return t, ok
}
