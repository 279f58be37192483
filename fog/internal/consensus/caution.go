package consensus

import (
	"context"
	"sync"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// cautionPauses is time for the member with the longest log to be elected. If
	// it has not been by then, it may have died.
	cautionPauses  = 10
	compareTimeout = time.Second
	maxPutOff      = 16
)

// caution guards against a disk that has lost its last writes without a trace.
// With a member that merely lags, such a one would elect a leader that lacks
// committed entries. So a member that starts first asks where the others' logs
// end, and for a while helps to elect nobody whose log is shorter, itself included.
type caution struct {
	compared bool
	putOff   []*pb.Message // until then
	longest  store.Position
	until    time.Duration
}

func (r *replica) compareLogs(config store.Config) {
	ctx, cancel := context.WithTimeout(r.ctx, compareTimeout)
	defer cancel()
	var calls sync.WaitGroup
	for _, m := range config.Members {
		if m.ID == r.id || !config.Votes(m.ID) {
			continue
		}
		calls.Go(func() {
			end, err := proto.RaftLogEnd.Call(ctx, r.host.cfg.Control(m.Fog), &proto.RaftLogRequest{Group: r.group.id, Member: m.ID})
			r.do(func() {
				if err == nil && r.caution.longest.Before(store.Position(*end)) {
					r.caution.longest = store.Position(*end)
				}
			})
		})
	}
	calls.Wait()
	r.do(func() {
		putOff := r.caution.putOff
		r.caution.compared, r.caution.putOff, r.caution.until = true, nil, r.now()+cautionPauses*r.pause()
		for _, m := range putOff {
			r.step(m, false)
		}
	})
}

// heeds reports whether a message may be given to Raft now.
func (r *replica) heeds(m *pb.Message) bool {
	candidate, c := store.Position{Index: m.GetIndex(), Term: m.GetLogTerm()}, &r.caution
	switch m.GetType() {
	case pb.MsgPreVote, pb.MsgVote:
	case pb.MsgPreVoteResp:
		candidate = r.store.End()
	default:
		return true
	}
	if !c.compared && len(c.putOff) < maxPutOff {
		c.putOff = append(c.putOff, m)
	}
	return c.compared && (r.now() >= c.until || !candidate.Before(c.longest))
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
