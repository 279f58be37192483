package store

import (
	"context"
	"errors"
	"time"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/bulk"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	scrubPage = 128
	// The background scrub spreads a pass over its period, in steps, so that it
	// gets on even if the edge never runs for a whole period.
	scrubSteps          = 64
	minScrubPause       = 50 * time.Millisecond
	scrubBytesPerSecond = 4 << 20
	scrubBurstBytes     = 1 << 20
	auditPause          = 10 * time.Minute
)

// Scrubbed counts the replicas that a scrub read, and those that are damaged.
type Scrubbed struct {
	Checked, Corrupt int64
	Damaged          []model.ContentID // the first page of them
}

// Scrub reads and verifies every replica now, at full speed.
func (s *Store) Scrub(ctx context.Context) (Scrubbed, error) {
	var total Scrubbed
	if s.index.Verify() != nil {
		return total, s.Err()
	}
	pace := func(int) error { return ctx.Err() }
	for after, more := (model.ContentID{}), true; more; {
		var err error
		if after, more, err = s.scrubSome(after, scrubPage, pace, &total); err != nil {
			return total, err
		}
	}
	return total, nil
}

// scrubSome verifies up to limit replicas, and returns the last that it did.
func (s *Store) scrubSome(after model.ContentID, limit int, pace func(int) error, total *Scrubbed) (last model.ContentID, more bool, err error) {
	page, more, err := s.List(Query{After: after, Limit: limit})
	if err != nil {
		return after, true, err
	}
	for _, r := range page {
		switch err := s.verify(r.Content, pace); {
		case err == nil:
			total.Checked++
		case errors.Is(err, model.Corrupt):
			total.Checked++
			if total.Corrupt++; len(total.Damaged) < maxPageReplicas {
				total.Damaged = append(total.Damaged, r.Content)
			}
		case !errors.Is(err, model.NotFound):
			return after, true, err
		}
		after = r.Content
	}
	return after, more, nil
}

func (s *Store) verify(id model.ContentID, pace func(int) error) error {
	r, f, err := s.openReplica(id)
	if err != nil {
		return err
	}
	defer f.Close()
	buf := bulk.Take(record.StrideBytes)
	defer buf.Release()
	evict(f, int64(r.Offset), r.Bytes())
	if err = pace(int(r.TrailerBytes)); err == nil {
		err = r.Verify(f, buf.Bytes, pace)
	}
	switch {
	case err == nil && r.Is(record.Damaged):
		s.acquit(&r.Header)
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
	case err != nil:
		return s.readFailed(r, err)
	}
	return err
}

// acquit clears the flag of a copy whose fault has passed.
func (s *Store) acquit(h *record.Header) {
	s.change.Lock()
	defer s.unlock()
	if old := s.rowAt(h); old != nil {
		now := *old
		now.Flags &^= record.Damaged
		s.setRow(old, &now)
		s.noteLazily([]record.Header{now.Header})
	}
}

// auditLoop verifies the index when content that a fog expects is not in it,
// which is how a rotten block of the index shows itself.
func (s *Store) auditLoop(ctx context.Context) {
	for s.index.Durable() && await(ctx, s.doubts) {
		_ = s.index.Verify() // a failure closes Failed
		host.Sleep(ctx, s.clock, auditPause)
	}
}

// scrubLoop writes nothing of its own: its position is saved along with other
// changes, and at Close.
func (s *Store) scrubLoop(ctx context.Context, period time.Duration) {
	pause := max(period/scrubSteps, min(period, minScrubPause))
	steps := int64(period / pause)
	burst := 0
	pace := func(sizeBytes int) error {
		if burst += sizeBytes; burst >= scrubBurstBytes {
			burst = 0
			host.Sleep(ctx, s.clock, time.Second*scrubBurstBytes/scrubBytesPerSecond)
		}
		return ctx.Err()
	}
	for host.Sleep(ctx, s.clock, pause) {
		for quota := (s.Usage().Replicas + steps - 1) / steps; quota > 0 && ctx.Err() == nil; quota -= scrubPage {
			var after model.ContentID
			if at := s.scrubbed.Load(); at != nil {
				after = *at
			}
			after, more, err := s.scrubSome(after, int(min(quota, scrubPage)), pace, new(Scrubbed))
			if err != nil && ctx.Err() == nil {
				s.log.Warn("the scrub was interrupted; it will go on", "cause", err)
			}
			if !more {
				after, quota = model.ContentID{}, 0
				_ = s.index.Verify() // a failure closes Failed
			}
			s.scrubbed.Store(&after)
		}
	}
}
