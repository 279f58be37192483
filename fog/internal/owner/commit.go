package owner

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

var errClosed = errors.New("it has been closed")

type syncRequest struct {
	attributes model.Attributes
	close      bool

	done  chan struct{}
	block *model.Block
	err   error
}

// sync commits everything that the session has acknowledged. It returns no block
// if that was done already.
func (s *session) sync(ctx context.Context, attributes model.Attributes, end bool) (*model.Block, error) {
	req := &syncRequest{attributes: attributes, close: end, done: make(chan struct{})}
	select {
	case s.syncs <- req:
	case <-s.ctx.Done():
		return nil, s.over()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	select {
	case <-req.done:
		return req.block, req.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// run commits when asked, when many edits wait, and at intervals. The interval is
// well within the time that a catalog lets a copy wait for its commit. A session
// that took no write in a whole interval closes.
func (s *session) run(ctx context.Context) {
	defer context.AfterFunc(ctx, func() { s.cancel(errors.New("its fog is stopping")) })()
	defer s.end(ctx)
	clock, interval := s.Directory.Host.Clock, max(5*s.Directory.Heartbeat, time.Second)
	for due := clock.After(interval); s.ctx.Err() == nil; {
		req := &syncRequest{done: make(chan struct{})}
		select {
		case req = <-s.syncs:
		case <-s.crowded:
		case <-due:
			s.mu.Lock()
			req.close, s.active = !s.active, false
			s.mu.Unlock()
			due = clock.After(interval)
		case <-s.ctx.Done():
			return
		}
		s.serve(req)
		close(req.done)
	}
}

func (s *session) serve(req *syncRequest) {
	s.mu.Lock()
	batch := slices.Clone(s.pending)
	s.closed = req.close
	s.mu.Unlock()
	select {
	case <-s.crowded:
	default:
	}
	var err error
	if req.block, err = s.commit(batch, req.attributes, req.close); errors.Is(err, model.Invalid) && len(req.attributes) > 0 {
		// Bad attributes must not take the writes with them.
		req.err = err
		_, err = s.commit(batch, nil, req.close)
	}
	if err != nil {
		s.cancel(err)
		req.err = s.over()
	} else if req.close {
		s.cancel(errClosed)
	}
}

func (s *session) commit(batch []*edit, attributes model.Attributes, end bool) (*model.Block, error) {
	if len(batch) == 0 && len(attributes) == 0 {
		if !end {
			return nil, nil
		}
		return nil, s.persist(func() error { return s.resign(s.ctx, true) })
	}
	patch := &proto.Patch{Session: s.since, Close: end}
	commit := &proto.Commit{
		Stream: s.stream, StreamID: s.streamID, Lease: s.lease, Client: s.client,
		Changes: []proto.Change{{ID: s.id, Mode: proto.PutUpdate, IfSeq: s.seq, Attributes: attributes, Patch: patch}},
	}
	for _, e := range batch {
		if patch.Edits = append(patch.Edits, e.RangeEdit); e.Truncate {
			continue
		}
		if <-e.pulled; e.content == nil {
			return nil, context.Cause(s.ctx)
		}
		commit.Contents = append(commit.Contents, *e.content)
	}
	command := proto.Command{Op: model.NewOpID(), Commit: commit}
	var result *proto.Result
	err := s.persist(func() (err error) {
		if result, err = s.Directory.Propose(s.ctx, s.catalog, command); errors.Is(err, model.Restart) {
			if err = s.followPolicy(batch, commit.Contents, err); err == nil {
				result, err = s.Directory.Propose(s.ctx, s.catalog, command)
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}

	block, taken := &result.Blocks[0], map[model.ContentID]bool{}
	for _, id := range result.Taken {
		taken[id] = true
	}
	for _, c := range commit.Contents {
		if taken[c.ID] {
			s.Mover.Mark(c.Replicas, model.Mark{Content: c.ID, Seq: block.Seq, Version: block.Version, Span: block.Span})
		}
	}
	s.mu.Lock()
	s.pending, s.stamp = slices.Delete(s.pending, 0, len(batch)), result.Now
	s.mu.Unlock()
	s.discard(batch, taken)
	s.changed.Notify()
	return block, nil
}

// followPolicy places the contents of a refused commit anew, if the stream's policy
// has changed since they were written. Otherwise they will never do.
func (s *session) followPolicy(batch []*edit, contents []proto.Content, refusal error) error {
	st, err := s.look(s.ctx, &proto.OpenWritesRequest{Stream: s.stream, ID: s.id, StreamID: s.streamID, Seq: s.seq, Lease: s.lease})
	if err != nil {
		return err
	}
	s.mu.Lock()
	s.settings = st.settings
	s.mu.Unlock()
	outdated := func(c proto.Content) bool { return c.Policy != st.settings.Policy.Revision }
	if !slices.ContainsFunc(contents, outdated) {
		return model.Errorf(model.Conflict, "%s", refusal.Error())
	}
	for i, e := range slices.DeleteFunc(slices.Clone(batch), func(e *edit) bool { return e.Truncate }) {
		if outdated(contents[i]) {
			placed, err := e.write.Replace(s.ctx, &contents[i], st.settings)
			if err != nil {
				return err
			}
			contents[i] = *placed
		}
	}
	return nil
}

// resign ends the session in the catalog, unless it has ended there.
func (s *session) resign(ctx context.Context, clean bool) error {
	_, err := s.Directory.Propose(ctx, s.catalog, proto.Command{Own: &proto.Own{
		Stream: s.streamID, ID: s.id, Seq: s.seq, Was: model.Owner{Session: s.since}, Fog: s.Directory.Self, Clean: clean,
	}})
	if errors.Is(err, model.Moved) {
		return nil
	}
	return err
}

func (s *session) end(ctx context.Context) {
	s.mu.Lock()
	lost := s.pending
	s.pending, s.closed = nil, true
	s.mu.Unlock()
	s.Service.mu.Lock()
	if s.sessions[s.name] == s {
		delete(s.sessions, s.name)
	}
	s.Service.mu.Unlock()
	s.pullers.Wait()
	s.discard(lost, nil)
	if cause := context.Cause(s.ctx); !errors.Is(cause, errClosed) && len(lost) > 0 {
		s.Directory.Log.Warn("provisional writes were given up", "stream", s.stream, "block", s.id, "writes", len(lost), "err", cause)
		_ = s.resign(ctx, false) // else the next reader records it
	}
}
