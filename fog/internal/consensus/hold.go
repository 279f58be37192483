package consensus

import (
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
)

// A leader holds back the messages that nobody waits on, so that later ones can
// replace them: appends without entries, and in a busy group of three, the
// heartbeats of reads to the follower that a quorum can spare.
//
// Entries are never held. If the leader's disk lost its last writes, it and a
// follower that lacked them could elect a leader without them.
const (
	// maxHold is what one read loses if the other follower fails.
	maxHold = 15 * time.Millisecond
	// spareGap is how often the spare follower is asked all the same. Each time, it
	// may win the other's place by answering first.
	spareGap = 10 * time.Millisecond
)

// holding is what a leader has yet to send to one follower.
type holding struct {
	notice, beat *pb.Message
	askedAt      time.Duration
}

// hold reports whether it has kept a leader's message for later.
func (r *replica) hold(m *pb.Message) bool {
	g, f := r.reign, r.reign.follower(m.GetTo())
	switch {
	case m.GetType() == pb.MsgApp:
		if f.held.notice = nil; len(m.Entries) > 0 || !f.ready {
			return false
		}
		f.held.notice = m
	case len(m.Context) > 0 && r.canSpare(m.GetTo()):
		f.held.beat = m
	default:
		f.held.beat, f.held.askedAt = nil, r.now()
		return false
	}
	if !g.holding {
		g.holding = true
		g.holdTimer.Reset(maxHold)
	}
	return true
}

func (r *replica) canSpare(id uint64) bool {
	g := r.reign
	return len(r.config.Voters) == 3 && len(r.config.Outgoing) == 0 &&
		g.quickest != raft.None && g.quickest != id && r.now()-g.follower(id).held.askedAt < spareGap
}

func (r *replica) sendHeld() {
	if r.reign == nil {
		return
	}
	r.reign.holding = false
	for _, f := range r.reign.followers {
		for _, m := range [...]*pb.Message{f.held.notice, f.held.beat} {
			if m != nil {
				r.post(kindRaft, m)
			}
		}
		f.held.notice, f.held.beat = nil, nil
	}
}
