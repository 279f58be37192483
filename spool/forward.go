package spool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/localfile"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	// pollInterval is how soon what another process did is noticed.
	pollInterval = 250 * time.Millisecond
	turnPatience = 30 * time.Second
)

// Flushed says what one [Spool.Flush] did.
type Flushed struct {
	Sent int64
	// Refused counts the entries that it set aside, and Refusal is why the first was.
	Refused int64
	Refusal error
}

// Flush forwards entries until none is pending, or one fails in a way that may
// pass, such as an unreachable fog. That one stays first in line. Processes that
// flush at once take turns, an entry at a time.
func (s *Spool) Flush(ctx context.Context, c *client.Client) (done Flushed, err error) {
	for more := true; more && err == nil; {
		more, err = s.forwardOldest(ctx, c, &done)
	}
	if done.Sent > 0 {
		err = cmp.Or(err, localfile.SyncDir(s.path(pendingDir)))
	}
	return done, s.failure(err)
}

// Forward flushes whenever there is something to send, until ctx ends. It tells
// report, unless nil, of each failure and each flush that set entries aside.
func (s *Spool) Forward(ctx context.Context, c *client.Client, report func(error)) error {
	for delay := pollInterval; ; {
		done, err := s.Flush(ctx, c)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if done.Refused > 0 && report != nil {
			report(fmt.Errorf("%d set aside in %s: %w", done.Refused, s.path(refusedDir), done.Refusal))
		}
		wake := s.wake
		if err == nil {
			delay = pollInterval
		} else if wake, delay = nil, min(2*delay, 10*time.Second); report != nil {
			report(err)
		}
		select {
		case <-wake:
		case <-time.After(delay):
		case <-ctx.Done():
		}
	}
}

func (s *Spool) forwardOldest(ctx context.Context, c *client.Client, done *Flushed) (more bool, err error) {
	// An idle forwarder writes nothing to the card.
	if empty, err := localfile.IsEmpty(s.path(pendingDir)); empty || err != nil {
		return false, err
	}
	turn, err := s.takeTurn(ctx)
	if err != nil {
		return false, err
	}
	defer turn.Close()
	var seq int64
	var file *os.File
	err = s.change(func(st *state) (err error) {
		for ; st.Head < st.Next; st.Head++ {
			seq = st.Head
			if file, err = os.OpenFile(s.path(pendingDir, name(seq)), os.O_RDWR, 0); !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
		return s.recount(st)
	})
	if file == nil {
		return false, err
	}
	defer file.Close()

	e, err := readEntry(file)
	if err == nil {
		err = send(ctx, c, &e)
	}
	var reason string
	if err == nil {
		done.Sent++
	} else if isFinal(ctx, c, err) {
		err = fmt.Errorf("block %q of stream %q: %w", e.ID, e.Stream, err)
		reason, done.Refused, done.Refusal = err.Error(), done.Refused+1, cmp.Or(done.Refusal, err)
	} else {
		return false, err
	}
	return true, s.change(func(st *state) error {
		removed, err := s.remove(st, seq, reason)
		if !removed && reason == "" && st.Dropped > 0 {
			st.Dropped-- // dropped on its way, but it arrived
		}
		return err
	})
}

// takeTurn waits for another forwarder to finish with its entry.
func (s *Spool) takeTurn(ctx context.Context) (io.Closer, error) {
	for range turnPatience / pollInterval {
		lock, err := localfile.TryLock(s.path("forwarder"))
		if !errors.Is(err, localfile.ErrLocked) {
			return lock, err
		}
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return nil, model.Errorf(model.Unavailable, "another process is forwarding spool %s, and has not finished; see its log", s.dir)
}

func send(ctx context.Context, c *client.Client, e *openEntry) error {
	put := func() error {
		_, err := c.PutBlock(ctx, e.Stream, e.ID, io.NewSectionReader(e.data, 0, e.data.Size()), &client.PutOptions{
			Labels: e.Labels, Time: e.Time, End: e.End, Replace: e.Replace, OpID: e.operation(),
		})
		if errors.Is(err, client.ErrConflict) || errors.Is(err, client.ErrNotFound) || errors.Is(err, client.ErrInvalid) {
			return cmp.Or(e.countRefusal(), err)
		}
		return err
	}
	err := put()
	if e.CreateStream && errors.Is(err, client.ErrNoStream) {
		if _, err = c.CreateStream(ctx, e.Stream, nil); err == nil || errors.Is(err, client.ErrExists) {
			err = put()
		}
	}
	return err
}

// isFinal reports whether the fault lies with the entry, so that waiting would
// not mend it and the next entry may fare better.
func isFinal(ctx context.Context, c *client.Client, err error) bool {
	if errors.Is(err, client.ErrDenied) {
		// If the client may do nothing at all, every entry would be set aside.
		for _, err := range c.FindStream(ctx, client.StreamQuery{Limit: 1}) {
			return err == nil
		}
		return true
	}
	return errors.Is(err, client.ErrInvalid) || errors.Is(err, client.ErrNotFound) || errors.Is(err, client.ErrExists) || errors.Is(err, syscall.EIO)
}
