package consensus

import (
	"context"
	"time"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/tracker"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
)

// maxLagEntries is how far behind a follower may be and still count as caught up.
const maxLagEntries = 1024

// reign is what a leader knows for the length of one term.
type reign struct {
	ctx         context.Context
	cancel      context.CancelFunc
	leading     bool          // an entry of this term has been applied
	established chan struct{} // closed then, or when the reign ends

	waiting  []*proposal // not yet given to Raft
	proposed []*proposal // in log order
	asked    *round      // out with the followers
	gathered *round      // to go next
	rounds   uint64

	followers map[uint64]*follower
	seats     map[string]*seat

	answered  uint64 // the follower that was last heard
	quickest  uint64 // the one that last confirmed a read
	holding   bool
	holdTimer *time.Timer

	changing  bool          // a change of membership is in the log, unapplied
	rollCall  time.Duration // when the pending step asked who is there; zero if none
	heir      uint64        // who is being handed the leadership
	heirUntil time.Duration
	keepUntil time.Duration // no handing over before this
}

// follower is the leader's knowledge of another member.
type follower struct {
	heard     bool
	heardAt   time.Duration
	ready     bool // it had caught up when last looked at
	leaving   bool
	held      holding
	snapshots backoff
}

func newReign(r *replica) *reign {
	g := &reign{established: make(chan struct{}), followers: map[uint64]*follower{}, seats: map[string]*seat{}}
	g.ctx, g.cancel = context.WithCancel(r.ctx)
	g.holdTimer = time.AfterFunc(maxHold, func() { r.do(r.sendHeld) })
	if r.election.summoned {
		// Fogs that disagree on who should lead must not play catch with it.
		g.keepUntil = r.now() + r.pause()
	}
	return g
}

func (g *reign) follower(id uint64) *follower {
	f := g.followers[id]
	if f == nil {
		f = new(follower)
		g.followers[id] = f
	}
	return f
}

// abdicate ends the reign, if any, and fails all that waits on it.
func (r *replica) abdicate() {
	g := r.reign
	if g == nil {
		return
	}
	r.reign = nil
	g.cancel()
	g.holdTimer.Stop()
	if !g.leading {
		close(g.established)
	}
	err := r.errNotLeader()
	for _, p := range append(g.proposed, g.waiting...) {
		r.answer(p, nil, err)
	}
	g.asked.finish(err)
	g.gathered.finish(err)
}

// lately is the time since which a member must have answered to count as live.
func (r *replica) lately() time.Duration { return r.now() - 2*r.host.cfg.Heartbeat }

func (r *replica) heardSince(id uint64, since time.Duration) bool {
	f := r.reign.followers[id]
	return id == r.id || f != nil && f.heard && f.heardAt >= since
}

func (r *replica) heardFrom(id uint64, leaving bool) {
	if r.config.Fog(id) == "" {
		return
	}
	f, now := r.reign.follower(id), r.now()
	news := !f.heard || f.leaving != leaving || f.heardAt < max(r.reign.rollCall, now-2*r.host.cfg.Heartbeat)
	f.heard, f.heardAt, f.leaving = true, now, leaving
	if !f.ready {
		r.review()
		news = news || f.ready
	}
	if news {
		r.wake.ring()
	}
}

// review notes which followers have caught up.
func (r *replica) review() {
	applied := r.store.Applied().Index
	r.node.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
		if id != r.id {
			r.reign.follower(id).ready = p.State == tracker.StateReplicate && p.Match >= r.config.Index && p.Match+maxLagEntries >= applied
		}
	})
}

func (r *replica) silenced(id uint64) {
	f := r.reign.follower(id)
	f.heard, f.ready = false, false
	r.node.ReportUnreachable(id)
}

// neededIndex is the lowest index that a live follower has yet to receive.
func (r *replica) neededIndex() uint64 {
	var needed uint64 = store.NoneNeeded
	if r.reign != nil {
		since := r.lately()
		r.node.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
			if p.State == tracker.StateReplicate {
				p.Next = p.Match + 1
			}
			if id != r.id && r.heardSince(id, since) {
				needed = min(needed, p.Next)
			}
		})
	}
	return needed
}
