package ingest

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/table"
)

// Export reads this many blocks ahead, if they are this small.
const (
	readAheadBlocks = 8
	readAheadBytes  = 1 << 20
)

// ExportOptions are the options of [Export].
type ExportOptions struct {
	// Query chooses the stream and its blocks. From and To also choose among their rows.
	Query client.Query
	// JSON writes JSON Lines in place of CSV.
	JSON bool
	// Raw leaves alone the CSV cells that a spreadsheet would run as formulas.
	Raw bool
}

// Export writes the rows in a range, block by block in sequence order, under one
// header that has every block's columns. It reads only the blocks that overlap
// the range, and those that existed when it began.
func Export(ctx context.Context, store Store, w io.Writer, o ExportOptions) error {
	if err := model.ValidStreamName(o.Query.Stream); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	e := &exporter{ExportOptions: o, store: store, out: bufio.NewWriterSize(w, 64<<10)}
	lastSeq, err := e.findColumns(ctx)
	if err != nil {
		return err
	}
	if !o.JSON && len(e.columns) > 0 {
		header := make([][]byte, len(e.columns))
		for i, name := range e.columns {
			header[i] = []byte(name)
		}
		if _, err := e.out.Write(e.appendCSV(nil, header)); err != nil {
			return err
		}
	}
	for next := range e.fetch(ctx, lastSeq) {
		if err := e.writeBlock(ctx, <-next); err != nil {
			return cmp.Or(e.out.Flush(), err)
		}
	}
	return cmp.Or(ctx.Err(), e.out.Flush())
}

type exporter struct {
	ExportOptions
	store   Store
	out     *bufio.Writer
	columns []string
}

// findColumns also makes sure, before anything is written, that all blocks hold rows.
func (e *exporter) findColumns(ctx context.Context) (lastSeq uint64, err error) {
	var previous string
	add := func(b client.Block) error {
		header := b.Labels[table.LabelColumns]
		if header != "" && header == previous {
			return nil
		}
		previous = header
		var text io.Reader = strings.NewReader(header)
		if header == "" {
			data, err := e.store.GetBlock(ctx, b.Stream, b.ID, &client.GetOptions{LengthBytes: 256 << 10})
			if err != nil {
				return err
			}
			defer data.Close()
			text = data
		}
		rows, err := table.NewReader(text)
		if err != nil {
			return fmt.Errorf("block %q: %w", b.ID, err)
		}
		for _, name := range rows.Columns {
			if name != table.JSONColumn && !slices.Contains(e.columns, name) {
				e.columns = append(e.columns, name)
			}
		}
		if len(e.columns) > 16*table.MaxColumns && !e.JSON {
			return model.Errorf(model.Invalid, "the blocks have over %d different columns; export less, or use --format jsonl", 16*table.MaxColumns)
		}
		return nil
	}
	for b, err := range e.store.FindBlock(ctx, e.Query) {
		if err == nil && b.Labels[table.LabelFormat] != table.Format {
			err = model.Errorf(model.Invalid, "block %q was not made by ingest; read it with cat, or leave it out with --where %s=%s", b.ID, table.LabelFormat, table.Format)
		}
		if err == nil && !e.JSON {
			err = add(b)
		}
		if err != nil {
			return 0, err
		}
		lastSeq = b.Seq
	}
	if lastSeq > 0 || e.JSON {
		return lastSeq, nil
	}
	// An empty range still gets a header, for the program that reads it.
	for b, err := range e.store.FindBlock(ctx, client.Query{Stream: e.Query.Stream, Labels: map[string][]string{table.LabelFormat: {table.Format}}, Limit: 1}) {
		if err != nil {
			return 0, err
		}
		return 0, add(b)
	}
	return 0, nil
}

type fetched struct {
	block client.Block
	data  []byte // nil if the block is large
	err   error
}

func (e *exporter) fetch(ctx context.Context, lastSeq uint64) <-chan chan fetched {
	ahead := make(chan chan fetched, readAheadBlocks)
	go func() {
		defer close(ahead)
		for b, err := range e.store.FindBlock(ctx, e.Query) {
			if b.Seq > lastSeq {
				return
			}
			result := make(chan fetched, 1)
			select {
			case ahead <- result:
			case <-ctx.Done():
				return
			}
			go func() {
				f := fetched{block: b, err: err}
				if err == nil && b.SizeBytes <= readAheadBytes {
					var data *client.BlockReader
					if data, f.err = e.store.GetBlock(ctx, b.Stream, b.ID, nil); f.err == nil {
						defer data.Close()
						f.data, f.err = io.ReadAll(data)
					}
				}
				result <- f
			}()
		}
	}()
	return ahead
}

func (e *exporter) writeBlock(ctx context.Context, f fetched) error {
	var text io.Reader = bytes.NewReader(f.data)
	if f.data == nil && f.err == nil {
		var data *client.BlockReader
		if data, f.err = e.store.GetBlock(ctx, f.block.Stream, f.block.ID, nil); f.err == nil {
			defer data.Close()
			text = data
		}
	}
	if errors.Is(f.err, client.ErrNotFound) && !errors.Is(f.err, client.ErrNoStream) {
		return nil // deleted since it was listed
	} else if f.err != nil {
		return f.err
	}
	if err := e.writeRows(text, f.block.Labels[table.LabelTime]); !errors.Is(err, io.EOF) {
		return fmt.Errorf("block %q: %w", f.block.ID, err)
	}
	return nil
}

// writeRows ends with io.EOF if all went well.
func (e *exporter) writeRows(text io.Reader, timeColumn string) error {
	rows, err := table.NewReader(text)
	if err != nil {
		return err
	}
	timeAt, jsonAt := rows.Column(timeColumn), slices.Index(rows.Columns, table.JSONColumn)
	if timeAt < 0 {
		return model.Errorf(model.Invalid, "there is no column %q", timeColumn)
	}
	places, keys := make([]int, len(rows.Columns)), make([][]byte, len(rows.Columns))
	for i, name := range rows.Columns {
		if places[i] = slices.Index(e.columns, name); places[i] < 0 && i != jsonAt && !e.JSON {
			return model.Errorf(model.Conflict, "it has a column %q that its labels do not list; export it with --format jsonl", name)
		}
		keys[i] = appendJSONString(nil, []byte(name))
	}
	var line []byte
	cells := make([][]byte, len(e.columns))
	for {
		row, err := rows.Next()
		if err != nil {
			return err
		}
		t, err := table.Time(row.Cells[timeAt])
		switch from, to := e.Query.From, e.Query.To; {
		case err != nil:
			return err
		case t.Before(from) || (!to.IsZero() && !t.Before(to)):
			continue
		case e.JSON && jsonAt >= 0:
			line = append(append(line[:0], row.Cells[jsonAt]...), '\n')
		case e.JSON:
			line = appendObject(line[:0], keys, row.Cells)
		default:
			for i, cell := range row.Cells {
				if i != jsonAt {
					cells[places[i]] = cell
				}
			}
			line = e.appendCSV(line[:0], cells)
		}
		if _, err := e.out.Write(line); err != nil {
			return err
		}
	}
}
