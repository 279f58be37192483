package consensus

import (
	"fmt"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/host"
)

const (
	// minStall keeps a disk that is merely slow from being taken for hung.
	minStall     = 10 * time.Second
	followerRest = 50 * time.Millisecond
)

// take waits for work on a queue, and returns nil when the replica stops.
func (r *replica) take(b bell, queue *[]*pb.Message) (work []*pb.Message) {
	for len(work) == 0 {
		select {
		case <-r.ctx.Done():
			return nil
		case <-b:
		}
		r.mu.Lock()
		work, *queue = *queue, nil
		r.mu.Unlock()
	}
	return work
}

// respond delivers what Raft held back until its work was done.
func (r *replica) respond(work []*pb.Message) {
	for _, m := range work {
		for _, response := range m.Responses {
			if response.GetTo() == r.id {
				_ = r.node.Step(response)
			} else {
				r.send(response)
			}
		}
	}
}

func (r *replica) appendLoop() {
	for {
		work := r.take(r.appendBell, &r.appends)
		if work == nil || r.store.Append(work) != nil {
			return
		}
		r.do(func() {
			r.respond(work)
			r.appending, r.stalledTicks = false, 0
			for _, m := range r.appends {
				r.appending = r.appending || len(m.Entries) > 0
			}
		})
	}
}

// stalled reports whether the disk has hung. The replica then falls silent, so
// that the others go on without it.
func (r *replica) stalled() bool {
	return r.stalledTicks > 2*electionTicks && time.Duration(r.stalledTicks)*r.host.cfg.Heartbeat/ticksPerBeat > minStall
}

func (r *replica) applyLoop() {
	for {
		work := r.take(r.applyBell, &r.applies)
		if work == nil || !r.apply(work) {
			return
		}
		r.restFromApplying()
	}
}

// restFromApplying lets a follower's entries gather. Nobody waits on them, and in
// larger batches they cost less, and seldom delay an append.
func (r *replica) restFromApplying() {
	r.mu.Lock()
	idle := r.state == raft.StateFollower && len(r.applies) == 0
	r.mu.Unlock()
	if idle {
		host.Sleep(r.ctx, r.host.cfg.Clock, min(followerRest, r.host.cfg.Heartbeat/10))
	}
}

func isCommand(e *pb.Entry) bool { return e.GetType() == pb.EntryNormal && len(e.Data) > 0 }

func (r *replica) apply(work []*pb.Message) bool {
	var a store.Applying
	var commands [][]byte
	show := false
	for _, m := range work {
		a.Entries = append(a.Entries, m.Entries...)
	}
	if !r.do(func() {
		a.Needed = r.neededIndex()
		for _, e := range a.Entries {
			if isCommand(e) {
				commands = append(commands, e.Data)
				continue
			}
			show, r.unsealed = show || r.unsealed, false
			if e.GetType() == pb.EntryConfChangeV2 {
				r.changeMembers(e)
				a.Config = new(r.config)
			}
		}
	}) {
		return false
	}
	var results []any
	if r.store.Apply(a, func(tx *pebble.Batch) (err error) {
		if len(commands) == 0 {
			return nil
		}
		if results, err = r.group.machine.Apply(tx, commands); err == nil && len(results) != len(commands) {
			err = fmt.Errorf("the state machine gave %d results for %d commands", len(results), len(commands))
		}
		return err
	}) != nil {
		return false
	}
	if len(commands) > 0 {
		r.group.machine.Applied()
	}
	return r.do(func() {
		r.respond(work)
		if r.reign != nil {
			r.answerApplied(a, results)
		}
		if show || a.Config != nil {
			if !r.unsealed {
				r.showMembers()
				r.log.Debug("members changed", "voters", r.voters, "learners", r.learners)
			}
			r.wake.ring()
			r.host.changed.Notify()
		}
	})
}

// answerApplied relies on the commands of the leader's own term being exactly
// those that it proposed, in order.
func (r *replica) answerApplied(a store.Applying, results []any) {
	g := r.reign
	for _, e := range a.Entries {
		own := e.GetTerm() == r.term
		if isCommand(e) {
			if own {
				r.answer(g.proposed[0], results[0], nil)
				g.proposed[0] = nil
				g.proposed = g.proposed[1:]
			}
			results = results[1:]
		} else if own && e.GetType() == pb.EntryConfChangeV2 {
			g.changing = false
		}
		if own && !g.leading {
			g.leading = true
			close(g.established)
			r.hasLed.Store(true)
			r.wake.ring()
			r.host.changed.Notify()
		}
	}
}

// changeMembers applies a change whose context lists, in msgpack, the members added.
func (r *replica) changeMembers(e *pb.Entry) {
	change := new(pb.ConfChangeV2)
	var added []store.Member
	err := protobuf.Unmarshal(e.Data, change)
	if err == nil && len(change.Context) > 0 {
		err = codec.Unmarshal(change.Context, &added)
	}
	if err != nil {
		_ = r.store.Fail(store.Damaged, fmt.Errorf("log entry %d: %w", e.GetIndex(), err))
		return
	}
	next := r.config.After(e.GetIndex(), r.node.ApplyConfChange(change), added)
	if r.reign != nil {
		for _, m := range r.config.Members {
			if next.Fog(m.ID) == "" {
				delete(r.reign.followers, m.ID)
				r.post(kindDismissed, &pb.Message{From: &r.id, To: &m.ID})
			}
		}
	}
	r.config, r.unsealed = next, len(r.config.Outgoing) > 0
	if r.reign != nil && r.unsealed {
		// Members need the old voters for an election until they know that the change
		// is committed. One more entry carries that to a quorum's disks.
		_ = r.node.Propose(nil)
	}
}
