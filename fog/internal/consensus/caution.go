package consensus

import (
	"context"
	"sync"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// comparePauses is how long a silent member is waited for.
	comparePauses = 5
	// cautionPauses is time for the member with the longest log to be elected. If
	// it has not been by then, it may have died.
	cautionPauses = 10
	maxPutOff     = 16
)

// caution guards against a disk that has lost its last writes without a trace.
// With a member that merely lags, such a one would elect a leader that lacks
// committed entries. So if an election comes before a member that has started has
// caught up, it asks where the others' logs end, and for a while helps to elect
// nobody whose log is shorter, itself included.
type caution struct {
	compared, over bool
	putOff         []*pb.Message // while it compares
	longest        store.Position
}

// heeds reports whether a message may be given to Raft now.
func (r *replica) heeds(m *pb.Message) bool {
	candidate, c := store.Position{Index: m.GetIndex(), Term: m.GetLogTerm()}, &r.caution
	switch kind := m.GetType(); {
	case c.over:
		return true
	case kind == pb.MsgPreVoteResp && !m.GetReject():
		candidate = r.store.End()
	case kind != pb.MsgPreVote && kind != pb.MsgVote:
		return true
	}
	if c.compared {
		return !candidate.Before(c.longest)
	}
	if config := r.config; len(c.putOff) == 0 {
		r.workers.Go(func() { r.beCautious(config) })
	}
	if len(c.putOff) < maxPutOff {
		c.putOff = append(c.putOff, m)
	}
	return false
}

func (r *replica) beCautious(config store.Config) {
	longest := r.longestLog(config)
	r.do(func() {
		r.caution.compared, r.caution.longest = true, longest
		for _, m := range r.caution.putOff {
			r.step(m, false)
		}
	})
	if host.Sleep(r.ctx, r.host.cfg.Clock, cautionPauses*r.pause()) && r.do(func() { r.caution.over = true }) {
		r.hurry()
	}
}

func (r *replica) longestLog(config store.Config) (longest store.Position) {
	ctx, cancel := context.WithTimeout(r.ctx, comparePauses*r.pause())
	defer cancel()
	ends := make([]store.Position, len(config.Members))
	var calls sync.WaitGroup
	for i, m := range config.Members {
		if m.Fog == r.host.cfg.Self || !config.Votes(m.ID) {
			continue
		}
		calls.Go(func() {
			if end, err := proto.RaftLogEnd.Call(ctx, r.host.cfg.Control(m.Fog), &proto.RaftLogRequest{Group: r.group.id, Member: m.ID}); err == nil {
				ends[i] = store.Position(*end)
			}
		})
	}
	calls.Wait()
	for _, end := range ends {
		if longest.Before(end) {
			longest = end
		}
	}
	return longest
}

func (h *Host) serveLogEnd(_ context.Context, req *proto.RaftLogRequest) (*proto.RaftPosition, error) {
	if g := h.Group(req.Group); g != nil {
		if r := g.replica.Load(); r != nil && r.id == req.Member && !r.frozen {
			var end store.Position
			if r.do(func() { end = r.store.End() }) {
				return new(proto.RaftPosition(end)), nil
			}
		}
	}
	return nil, model.Errorf(model.NotFound, "fog %s runs no such member of group %s", h.cfg.Self, req.Group)
}
