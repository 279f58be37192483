package compute

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/table"
)

// NoHeader stands for the header of a file whose first part is gone.
const NoHeader = "\n"

const (
	// maxMagnitude keeps any sum of numbers finite.
	maxMagnitude = 1e280
	groupBytes   = 96
)

// HeaderOf returns the header among the first bytes of a file, or "".
func HeaderOf(start []byte) string {
	s := newSplitter(bytes.NewReader(start), int64(len(start)), "")
	for row := s.next(true); row != nil; row = s.next(true) {
		if row = trimEnd(row); !blank(row) {
			return string(row)
		}
	}
	return ""
}

func blank(row []byte) bool {
	return len(row) == 0 || (row[0] <= ' ' && len(bytes.Trim(row, " \t\r\x00\x1a")) == 0)
}

func (f *Function) scanRows(s *splitter, p *proto.Partial, header string) {
	var a *aggregator
	defer func() {
		if a != nil && f.Pack {
			p.PackedGroups, p.Groups = pack(p.Groups, a.weight), nil
		}
	}()
	for a == nil || a.weight < fullBytes {
		row := s.next(true)
		if row == nil {
			return
		}
		switch row = trimEnd(row); {
		case blank(row):
		case header == "":
			header = string(row)
			if p.Header = header; f.Name == proto.FuncAggregate {
				a = f.newAggregator(p, header)
				a.note(a.missing)
			}
		case f.Name == proto.FuncCount:
			p.Tally.Rows++
		default:
			if a == nil {
				if a = f.newAggregator(p, header); header == NoHeader {
					a.note("the file's first part, which held the header, is gone")
				}
			}
			a.add(row)
		}
	}
}

// aggregator sums one column of rows that share a header.
type aggregator struct {
	*Function
	p *proto.Partial
	cutter
	columns    int
	value, key int    // places in a row; key is -1 for one group
	missing    string // set if the header lacks a column
	groups     map[string]int
	weight     int // of the groups, when packed
}

func (f *Function) newAggregator(p *proto.Partial, header string) *aggregator {
	a := &aggregator{Function: f, p: p, cutter: cutter{delimiter: ','}, key: -1, groups: map[string]int{}}
	for _, c := range []string{";", "\t"} {
		if strings.Count(header, c) > strings.Count(header, string(a.delimiter)) {
			a.delimiter = c[0]
		}
	}
	a.split([]byte(strings.TrimPrefix(header, "\ufeff")))
	names := make([]string, len(a.cells))
	for i, cell := range a.cells {
		names[i] = string(cell)
	}
	find := func(name string) int {
		at := slices.Index(names, name)
		if plain := table.ColumnName(name); at < 0 {
			at = slices.IndexFunc(names, func(n string) bool { return table.ColumnName(n) == plain })
		}
		if at < 0 {
			a.missing = fmt.Sprintf("there is no column %.80q; the header has %.300q", name, strings.Join(names, ", "))
		}
		return at
	}
	if f.GroupBy != "" {
		a.key = find(f.GroupBy)
	}
	a.columns, a.value = len(names), find(f.Column)
	return a
}

func (a *aggregator) note(problem string) {
	if t := &a.p.Tally; problem != "" && len(t.Problems) < maxProblems {
		t.Problems = append(t.Problems, problem)
	}
}

func (a *aggregator) skip(row []byte, why func() string) {
	if a.p.Tally.Skipped++; len(a.p.Tally.Problems) < maxProblems {
		a.note(fmt.Sprintf("%s, in the row %.80q", why(), row))
	}
}

func (a *aggregator) add(row []byte) {
	if a.missing != "" {
		a.p.Tally.Skipped++
		return
	}
	if a.split(row); len(a.cells) != a.columns {
		a.skip(row, func() string { return fmt.Sprintf("there are %d cells for %d columns", len(a.cells), a.columns) })
		return
	}
	value, ok := table.Number(a.cells[a.value])
	if !ok || math.Abs(value) > maxMagnitude {
		a.skip(row, func() string {
			return fmt.Sprintf("%.80s is %.40q, which is not a usable number", a.Column, a.cells[a.value])
		})
		return
	}
	var key []byte
	if a.key >= 0 {
		key = a.cells[a.key]
	}
	at, ok := a.groups[string(key)]
	if !ok {
		at = len(a.p.Groups)
		a.p.Groups = append(a.p.Groups, proto.Group{Key: string(key), Min: value, Max: value})
		a.groups[a.p.Groups[at].Key] = at
		a.weight += packedGroupBytes + len(key)
	}
	g := &a.p.Groups[at]
	terms := len(g.Sum)
	g.Count, g.Sum, g.Min, g.Max = g.Count+1, addExactly(g.Sum, value), min(g.Min, value), max(g.Max, value)
	a.weight += 9 * (len(g.Sum) - terms)
	a.p.Tally.Rows++
}

// within returns a test of whether a row of an ingested block has its time in the
// span. A row with no time, as the header is, passes.
func within(span model.Span, timeCell int) func(row []byte) bool {
	c, first, last := cutter{delimiter: ','}, time.Unix(0, span.First), time.Unix(0, span.Last)
	return func(row []byte) bool {
		if c.split(trimEnd(row)); timeCell > len(c.cells) {
			return true
		}
		t, err := table.Time(c.cells[timeCell-1])
		return err != nil || (!t.Before(first) && !t.After(last))
	}
}

// cutter cuts rows into cells.
type cutter struct {
	delimiter byte
	cells     [][]byte
	unquoted  []byte
}

// split fills the cells, without their quotes or the spaces around them.
func (c *cutter) split(row []byte) {
	c.cells, c.unquoted = c.cells[:0], c.unquoted[:0]
	for more := true; more; {
		for len(row) > 0 && row[0] == ' ' {
			row = row[1:]
		}
		from, quoted := len(c.unquoted), len(row) > 0 && row[0] == '"'
		for again := quoted; again; {
			var text []byte
			text, row, _ = bytes.Cut(row[1:], []byte{'"'})
			c.unquoted = append(c.unquoted, text...)
			if again = len(row) > 0 && row[0] == '"'; again {
				c.unquoted = append(c.unquoted, '"')
			}
		}
		cell, end := row, bytes.IndexByte(row, c.delimiter)
		if more = end >= 0; more {
			cell, row = row[:end], row[end+1:]
		}
		for len(cell) > 0 && cell[len(cell)-1] == ' ' {
			cell = cell[:len(cell)-1]
		}
		if quoted {
			c.unquoted = append(c.unquoted, cell...)
			cell = c.unquoted[from:]
		}
		c.cells = append(c.cells, cell)
	}
}
