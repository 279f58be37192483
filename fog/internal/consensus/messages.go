package consensus

import (
	"fmt"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
)

const (
	// maxQueuedAppends bounds what waits for a disk that has stalled.
	maxQueuedAppends = 4096
	maxStrangers     = 16
)

// post hands a message to the transport.
func (r *replica) post(k kind, m *pb.Message) {
	if k == kindRaft && r.host.leaving.Load() {
		k = kindLeaving
	}
	switch fog := r.fogOf(m.GetTo()); {
	case fog == "" || r.frozen || r.stalled():
	case m.GetType() == pb.MsgHeartbeatResp && r.answerBeat != nil:
		r.answerBeat(envelope{k, r.group.id, m})
	default:
		r.host.post(fog, envelope{k, r.group.id, m})
	}
}

func (r *replica) send(m *pb.Message) {
	if r.reign == nil || !fromLeader(m) || !r.hold(m) {
		r.post(kindRaft, m)
	}
}

// beat sends heartbeats now. Their answers restart whatever was lost on the way.
func (r *replica) beat() {
	_ = r.node.Step(&pb.Message{Type: pb.MsgBeat.Enum(), From: new(raft.LocalAppendThread)})
}

// receive gives the answer to a heartbeat to answerBeat, unless that is nil.
func (r *replica) receive(fog string, e envelope, answerBeat func(envelope)) {
	if r.frozen {
		return
	}
	r.do(func() {
		r.answerBeat = answerBeat
		from := e.message.GetFrom()
		member := r.config.Fog(from) != ""
		if !member {
			if len(r.strangers) >= maxStrangers {
				clear(r.strangers)
			}
			r.strangers[from] = fog
		}
		switch {
		case e.kind == kindDismissed:
			r.standing.tip = fog
			r.wake.ring()
		case e.kind == kindUnknown:
			if r.reign != nil && member {
				r.disowned(from, fog)
			}
		case r.reign != nil && !member && e.message.GetTerm() <= r.term+1 && !fromLeader(e.message):
			r.post(kindDismissed, &pb.Message{From: &r.id, To: &from})
		case e.kind == kindHello:
			if r.reign != nil {
				r.beat()
			}
		default:
			r.step(e.message, e.kind == kindLeaving)
		}
	})
}

func fromLeader(m *pb.Message) bool {
	return m.GetType() == pb.MsgApp || m.GetType() == pb.MsgHeartbeat
}

func (r *replica) step(m *pb.Message, leaving bool) {
	if r.host.cfg.UnsafeStaleReads && r.reign != nil && r.reign.heir == raft.None && m.GetTerm() > r.term {
		return
	}
	if len(r.appends) >= maxQueuedAppends && m.GetType() != pb.MsgHeartbeatResp && m.GetType() != pb.MsgAppResp {
		return
	}
	if fromLeader(m) && m.GetTerm() >= r.term {
		r.election.silentTicks = 0
		r.group.claims.Add(1)
		if m.GetType() == pb.MsgApp {
			r.standing.leaderCommit = m.GetCommit()
		} else if last, _ := r.store.LastIndex(); m.GetCommit() > last {
			// A heartbeat names only entries that this member has acknowledged.
			_ = r.store.Fail(store.Damaged, fmt.Errorf("the log ends at entry %d, but had reached %d", last, m.GetCommit()))
			return
		}
	}
	switch m.GetType() {
	case pb.MsgPreVote:
		if r.reign != nil {
			r.beat()
		} else if m.GetFrom() == r.lead && m.GetTerm() > r.term {
			_ = r.node.ForgetLeader() // it has restarted, so nobody is owed loyalty
		}
	case pb.MsgTimeoutNow:
		if r.host.leaving.Load() {
			return
		}
		r.election.summoned = true
	}
	if !r.heeds(m) {
		return
	}
	_ = r.node.Step(m) // fails only for the answer of a member since removed
	if r.reign != nil && m.GetTerm() == r.term && (m.GetType() == pb.MsgAppResp || m.GetType() == pb.MsgHeartbeatResp) {
		r.heardFrom(m.GetFrom(), leaving)
		r.reign.answered = m.GetFrom()
	}
}

// lost is told that messages to a fog may have been dropped.
func (r *replica) lost(fog string) {
	r.do(func() {
		for _, m := range r.config.Members {
			if m.Fog == fog && m.ID != r.id && r.reign != nil {
				r.silenced(m.ID)
			}
		}
	})
}
