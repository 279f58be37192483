package catalog

import (
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// streamSignals spreads streams over a fixed number of signals, so that a commit
// wakes few of the readers of other streams and nothing has to be unregistered.
type streamSignals [256]host.Signal

func (s *streamSignals) of(stream model.ID) *host.Signal { return &s[stream%model.ID(len(s))] }

// StreamChanged returns a channel that is closed by the next batch to change the
// stream, and sometimes sooner.
func (m *Machine) StreamChanged(stream model.ID) <-chan struct{} { return m.streams.of(stream).Wait() }

// Tail returns the page at a place. A place that the stream cannot be continued
// from is an error, never an empty page.
func (v *View) Tail(place *proto.TailRequest) (*proto.TailPage, error) {
	s, err := v.named(place.Stream)
	switch {
	case err != nil && place.StreamID != 0:
		return nil, model.Errorf(model.NotFound, "stream %q was dropped, so its tail has ended", place.Stream).Because(model.NoStream)
	case err != nil:
		return nil, err
	case place.StreamID != 0 && place.StreamID != s.ID:
		return nil, model.Errorf(model.Conflict, "stream %q was dropped and created again, so the old sequence numbers mean nothing; tail it from the start", s.Name)
	case s.History.Restore != nil:
		return nil, s.whole()
	case place.AfterSeq > s.LastSeq:
		return nil, model.Errorf(model.Invalid, "sequence number %d is past the head of stream %q, which is at %d; if the stream was created again, tail it from the start",
			place.AfterSeq, s.Name, s.LastSeq)
	case s.Expired > max(place.AfterSeq, place.Forgiven):
		return nil, model.Errorf(model.Conflict, "retention has deleted blocks of stream %q after %d, up to %d; resume after %d to go on without them",
			s.Name, place.AfterSeq, s.Expired, s.Expired).Because(model.Expired)
	}
	page := &proto.TailPage{StreamID: s.ID, Through: s.LastSeq, Head: s.LastSeq, Expired: s.Expired}
	if place.AfterSeq == s.LastSeq {
		return page, nil
	}
	found, err := v.FindBlocks(&model.Query{Stream: s.Name, AfterSeq: place.AfterSeq}, nil, proto.PageItems)
	if err != nil {
		return nil, err
	}
	if page.Blocks = found.Blocks; len(found.Next) > 0 {
		page.Through = lastPosition(found.Next).seq - 1
	}
	return page, nil
}
