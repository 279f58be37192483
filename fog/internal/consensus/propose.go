package consensus

import (
	"context"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/internal/wire"
)

const (
	maxCommandBytes = wire.MaxMessageBytes - 64<<10
	// A group holds this much of commands not yet applied. More must wait.
	proposalRoomBytes     = 6 << 20
	proposalOverheadBytes = 1 << 10
)

type proposal struct {
	command []byte
	result  any
	err     error
	done    chan struct{}
}

func (p *proposal) costBytes() int64 { return int64(len(p.command)) + proposalOverheadBytes }

func (r *replica) propose(ctx context.Context, command []byte) (any, error) {
	p := &proposal{command: command, done: make(chan struct{})}
	if r.room.Acquire(ctx, p.costBytes()) != nil {
		return nil, r.group.errGaveUp(ctx)
	}
	queued := false
	var refusal error
	r.do(func() {
		if fault := r.group.fault.Load(); r.frozen && r.alone() && fault != nil {
			refusal = r.host.storageError(r.group.id, fault)
		} else if r.reign == nil || r.frozen {
			refusal = r.errNotLeader()
		} else {
			r.reign.waiting, queued = append(r.reign.waiting, p), true
		}
	})
	if !queued {
		if refusal == nil {
			refusal = r.group.errResting()
		}
		r.answer(p, nil, refusal)
	}
	select {
	case <-p.done:
		return p.result, p.err
	case <-ctx.Done():
		return nil, r.group.errGaveUp(ctx)
	}
}

func (r *replica) answer(p *proposal, result any, err error) {
	p.result, p.err = result, err
	r.room.Release(p.costBytes())
	close(p.done)
}

// submit gives the waiting commands to Raft together. While the log is being
// synced they gather, to share the next sync and one message to each follower.
func (r *replica) submit() {
	g := r.reign
	if g == nil || len(g.waiting) == 0 || r.appending || g.heir != raft.None {
		return
	}
	// The event just stepped may have ended the reign, unnoticed as yet.
	if now := r.node.BasicStatus(); now.RaftState != raft.StateLeader || now.GetTerm() != r.term {
		return
	}
	entries := make([]*pb.Entry, len(g.waiting))
	for i, p := range g.waiting {
		entries[i] = &pb.Entry{Data: p.command}
	}
	batch := g.waiting
	g.waiting = nil
	if r.node.Step(&pb.Message{Type: pb.MsgProp.Enum(), From: &r.id, Entries: entries}) != nil {
		for _, p := range batch {
			r.answer(p, nil, r.errNotLeader())
		}
		return
	}
	g.proposed, r.appending = append(g.proposed, batch...), true
}
