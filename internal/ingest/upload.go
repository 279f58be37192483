package ingest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/table"
)

var errRaced = model.Errorf(model.Conflict, "another ingest is storing the same file; run this one again when that has ended")

// uploader puts drafts while the next rows are being read.
type uploader struct {
	*job
	ctx   context.Context
	group *errgroup.Group

	mu       sync.Mutex
	unstored []int64 // the first rows of the drafts sent and not yet stored, in order
}

func newUploader(ctx context.Context, j *job) *uploader {
	u := &uploader{job: j}
	u.group, u.ctx = errgroup.WithContext(ctx)
	u.group.SetLimit(max(j.Parallel, 1))
	return u
}

func (u *uploader) send(d *draft) error {
	u.mu.Lock()
	u.unstored = append(u.unstored, d.first)
	u.mu.Unlock()
	u.group.Go(func() error { return u.put(d) })
	return u.ctx.Err()
}

func (u *uploader) wait() error { return u.group.Wait() }

func (u *uploader) put(d *draft) error {
	if err := u.ctx.Err(); err != nil {
		return err
	}
	u.mu.Lock()
	d.settled = u.unstored[0] - 1
	u.mu.Unlock()
	data, options, err := u.build(u.source, d.position, d.rows)
	if err != nil {
		return err
	}
	id := fmt.Sprintf("%s-%s-%d.csv", options.Time.Format("20060102T150405Z"), u.source.id, d.first)
	_, err = u.store.PutBlock(u.ctx, u.stream, id, bytes.NewReader(data), options)
	if errors.Is(err, client.ErrNoStream) {
		if err = u.createStream(u.ctx); err == nil {
			_, err = u.store.PutBlock(u.ctx, u.stream, id, bytes.NewReader(data), options)
		}
	}
	if errors.Is(err, client.ErrExists) {
		return errRaced
	} else if err != nil {
		return err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.unstored = slices.DeleteFunc(u.unstored, func(first int64) bool { return first == d.first })
	u.result.Rows += d.count
	u.result.Blocks++
	return nil
}

// build makes a block of clean rows.
func (j *job) build(s *source, p position, rows []byte) (data []byte, o *client.PutOptions, err error) {
	data = append(table.AppendRow(nil, j.layout.Columns), rows...)
	if j.layout.JSON {
		if data, err = table.Widen(data); err != nil {
			return nil, nil, err
		}
	}
	summary, err := table.Summarize(data, j.layout.TimeColumn())
	if err != nil {
		return nil, nil, err
	}
	labels := summary.Labels
	maps.Copy(labels, j.Labels)
	labels[labelKey], labels[labelSource], labels[labelPosition] = s.key, s.id, p.String()
	return data, &client.PutOptions{Labels: labels, Time: summary.Time, End: summary.End}, nil
}
