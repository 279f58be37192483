package kit

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"strings"
	"text/tabwriter"
)

// tableRows is how many rows are held back so that their columns can be aligned.
const tableRows = 1000

// Notef prints one line for people on stderr.
func (c *Call) Notef(format string, args ...any) {
	fmt.Fprintln(c.Stderr, Safe(fmt.Sprintf(format, args...)))
}

// Printf prints one line for people on stdout.
func (c *Call) Printf(format string, args ...any) error {
	_, err := fmt.Fprintln(c.Stdout, Safe(fmt.Sprintf(format, args...)))
	return err
}

// WriteJSON writes v as one line.
func WriteJSON(w io.Writer, v any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// Print prints one result: v under --json, and otherwise the fields, which are
// names and values in turn. A field with no value is left out.
func (c *Call) Print(v any, fields ...string) error {
	if c.JSON {
		return WriteJSON(c.Stdout, v)
	}
	table := NewTable(c.Stdout)
	for i := 0; i+1 < len(fields); i += 2 {
		if fields[i+1] != "" {
			table.Row(fields[i], fields[i+1])
		}
	}
	return table.Flush()
}

// Done reports a change that has no result: v under --json, and otherwise a
// line on stderr.
func (c *Call) Done(v any, format string, args ...any) error {
	if c.JSON {
		return WriteJSON(c.Stdout, v)
	}
	c.Notef(format, args...)
	return nil
}

// Table aligns rows of text that may hold anything.
type Table struct {
	out    *bufio.Writer
	tabs   *tabwriter.Writer
	header []string
	rows   int
}

// NewTable returns a table whose header, if any, is printed with its first row.
func NewTable(w io.Writer, header ...string) *Table {
	out := bufio.NewWriter(w)
	return &Table{out: out, tabs: tabwriter.NewWriter(out, 0, 0, 2, ' ', 0), header: header}
}

// Row adds a row.
func (t *Table) Row(cells ...string) {
	if header := t.header; header != nil {
		t.header = nil
		t.Row(header...)
	}
	safe := make([]string, len(cells))
	for i, cell := range cells {
		safe[i] = cmp.Or(Safe(cell), "-")
	}
	fmt.Fprintln(t.tabs, strings.Join(safe, "\t"))
	if t.rows++; t.rows%tableRows == 0 {
		_ = t.tabs.Flush() // out keeps the error for Flush
	}
}

// Flush prints the rows held back, and returns the first failure to write.
func (t *Table) Flush() error { return cmp.Or(t.tabs.Flush(), t.out.Flush()) }

// View says how the items of a list are printed.
type View[T any] struct {
	JSON   func(T) any
	Header []string
	Row    func(T) []string
	// None is the note for people when the list is empty.
	None string
	// Live prints each item at once, for a list that comes slowly.
	Live bool
}

// PrintList prints items as a table or as lines of JSON, in bounded memory. If
// the sequence ends in an error, what came before is printed first.
func PrintList[T any](c *Call, view View[T], items iter.Seq2[T, error]) error {
	table, empty := NewTable(c.Stdout, view.Header...), true
	for item, err := range items {
		switch {
		case err != nil:
		case c.JSON:
			err = WriteJSON(table.out, view.JSON(item))
		default:
			table.Row(view.Row(item)...)
		}
		if err == nil && view.Live {
			err = table.Flush()
		}
		if err != nil {
			return cmp.Or(table.Flush(), err)
		}
		empty = false
	}
	if empty && !c.JSON && view.None != "" {
		c.Notef("%s", view.None)
	}
	return table.Flush()
}
