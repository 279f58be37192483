// Package ingest turns a file of rows into blocks, one for each time window, and
// blocks back into rows. It reaches the store through package client alone.
//
// A row is known by its source and its position. All that is remembered of them
// is in the labels of the blocks, and so commits with the rows: a run may die at
// any point, and the next adds exactly what is missing.
package ingest

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/ingest/sheet"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/table"
)

// Store is the part of a [client.Client] that this package uses.
type Store interface {
	CreateStream(ctx context.Context, name string, o *client.CreateOptions) (client.Stream, error)
	FindBlock(ctx context.Context, q client.Query) iter.Seq2[client.Block, error]
	GetBlock(ctx context.Context, stream, id string, o *client.GetOptions) (*client.BlockReader, error)
	PutBlock(ctx context.Context, stream, id string, data io.Reader, o *client.PutOptions) (client.Block, error)
	DeleteBlock(ctx context.Context, stream, id string, o *client.DeleteOptions) error
}

// Options are the options of [Run].
type Options struct {
	sheet.Options
	// Window is the span of one block, counted from 1970 in UTC. Zero means an hour.
	Window time.Duration
	// Labels are added to each block. The same rows under other labels are
	// another source.
	Labels map[string]string
	// SkipBad counts bad rows and goes on. Without it the first ends the run.
	SkipBad bool
	// Parallel is how many blocks are put at once. Above 1, their sequence numbers
	// may not follow the file.
	Parallel int
	// Notef, if set, is told what was odd, a line at a time.
	Notef func(format string, args ...any)

	bufferBytes int // in place of defaultBufferBytes
}

// Result counts what a run did, also one that failed.
type Result struct {
	Rows     int64 `json:"rows"` // added
	Blocks   int64 `json:"blocks"`
	Rejected int64 `json:"rejected"`
	Known    int64 `json:"known"` // rows that an earlier run had stored
}

const maxBadRowNotes = 20

// Run stores the rows of r that the stream lacks, and creates the stream if need
// be. A reader that cannot seek is copied to a temporary file for as long as it
// is being compared with what is stored.
func Run(ctx context.Context, store Store, stream string, r io.Reader, o Options) (Result, error) {
	if err := cmp.Or(model.ValidStreamName(stream), ValidLabels(o.Labels)); err != nil {
		return Result{}, err
	}
	if o.Window < 0 {
		return Result{}, model.Errorf(model.Invalid, "the window is negative; give one such as 1h")
	}
	o.Window, o.bufferBytes = cmp.Or(o.Window, time.Hour), cmp.Or(o.bufferBytes, defaultBufferBytes)
	if o.Notef == nil {
		o.Notef = func(string, ...any) {}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	j := &job{Options: o, store: store, stream: stream, in: newInput(ctx, r)}
	defer j.in.close()

	var err error
	j.in.onWait = func() error { return sheet.ErrStalled }
	if j.layout, err = sheet.Survey(j.in, o.Options); err != nil {
		return Result{}, err
	}
	j.in.onWait = nil
	for _, note := range j.layout.Notes {
		o.Notef("%s", note)
	}
	if j.source, err = j.identify(ctx); err != nil {
		return Result{}, err
	}
	err = j.storeRows(ctx)
	return j.result, err
}

// ValidLabels refuses labels that leave no room for ingest's own, or stand in for them.
func ValidLabels(labels map[string]string) error {
	const own = 8
	if len(labels) > model.MaxLabels-own {
		return model.Errorf(model.Invalid, "%d labels given; the limit is %d, beside those that ingest adds", len(labels), model.MaxLabels-own)
	}
	for name := range labels {
		if table.IsOwnLabel(name) {
			return model.Errorf(model.Invalid, "ingest sets the labels min.*, max.*, table.* and ingest.* itself; give %q another name", name)
		}
	}
	return model.Labels(labels).Validate()
}

// job is one run.
type job struct {
	Options
	store  Store
	stream string
	in     *input
	layout *sheet.Layout
	source *source
	result Result
}

// scan passes each row to visit, from the first, until that returns false. Bad
// rows have no position.
func (j *job) scan(rows *sheet.Reader, bad func(*sheet.BadRow) error, visit func(*sheet.Row, place) (bool, error)) error {
	var at place
	for {
		row, err := rows.Next()
		if err != nil {
			var badRow *sheet.BadRow
			if errors.Is(err, io.EOF) {
				return nil
			} else if !errors.As(err, &badRow) {
				return err
			} else if err := bad(badRow); err != nil {
				return err
			}
			continue
		}
		at = at.next(row.Clean)
		if more, err := visit(row, at); !more || err != nil {
			return err
		}
	}
}

// peek is a scan that reports nothing.
func (j *job) peek(visit func(*sheet.Row, place) bool) error {
	rows, err := j.layout.Rows(j.in)
	if err != nil {
		return err
	}
	return j.scan(rows, j.refuse, func(row *sheet.Row, at place) (bool, error) { return visit(row, at), nil })
}

func (j *job) refuse(bad *sheet.BadRow) error {
	if j.SkipBad {
		return nil
	}
	return model.Errorf(model.Invalid, "%w (--skip-bad passes over such rows)", bad)
}

func (j *job) reject(bad *sheet.BadRow) error {
	if j.result.Rejected++; j.SkipBad && j.result.Rejected <= maxBadRowNotes {
		j.Notef("skipped %s", bad)
	} else if j.result.Rejected == maxBadRowNotes+1 {
		j.Notef("further bad rows are only counted")
	}
	return j.refuse(bad)
}

func (j *job) storeRows(ctx context.Context) error {
	rows, err := j.layout.Rows(j.in)
	if err != nil {
		return err
	}
	rows.Notef = j.Notef
	j.in.forget()
	out := newUploader(ctx, j)
	open := newWindows(j.Window, j.bufferBytes, out.send)
	j.in.onWait = open.flushIdle
	err = j.scan(rows, j.reject, func(row *sheet.Row, at place) (bool, error) {
		if j.source.holds(at.row, row.Time) {
			j.result.Known++
			return true, nil
		}
		return true, open.add(row, at)
	})
	if err == nil {
		err = open.flush()
	}
	if err = cmp.Or(out.wait(), err); err != nil {
		return err
	}
	if j.result.Rows+j.result.Known > 0 {
		return nil
	}
	if j.result.Rejected > 0 {
		return model.Errorf(model.Invalid, "all %d rows are bad; see the first for the cause", j.result.Rejected)
	}
	j.Notef("the file has a header but no rows")
	return j.createStream(ctx)
}

func (j *job) createStream(ctx context.Context) error {
	if _, err := j.store.CreateStream(ctx, j.stream, nil); !errors.Is(err, client.ErrExists) {
		return err
	}
	return nil
}
