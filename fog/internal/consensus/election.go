package consensus

import (
	"time"

	"go.etcd.io/raft/v3"
)

// election lets a member without a leader campaign far sooner than Raft's own
// timer would. That is harmless: a pre-vote cannot disturb a working leader.
type election struct {
	silentTicks int           // since the leader last spoke
	since       time.Duration // when the leader was lost, or the last campaign
	wait        time.Duration // from then to the next campaign; zero before the first
	headStart   time.Duration // that the preferred leader gets
	calmUntil   time.Duration // an election is under way, and gets time to finish
	summoned    bool          // the last leader handed over to this member
}

// pause is time enough for an election among members that are all up.
func (r *replica) pause() time.Duration { return min(300*time.Millisecond, r.host.cfg.Heartbeat) }

func (r *replica) loseLeader() {
	e := &r.election
	e.since, e.wait, e.headStart = r.now(), 0, jitter(r.pause())
	r.standing.askAt, r.standing.wait = e.since+2*r.pause(), 2*r.pause()
}

func (r *replica) tick() {
	r.do(func() {
		if r.appending {
			r.stalledTicks++
		}
		r.node.Tick()
		if r.election.silentTicks++; r.election.silentTicks >= electionTicks && r.reign == nil && r.lead != raft.None {
			_ = r.node.ForgetLeader()
		}
	})
}

func (r *replica) seekLeader(want Want, next *alarm) {
	e := &r.election
	if !r.config.Votes(r.id) || !r.alone() && (r.frozen || r.host.leaving.Load()) {
		return
	}
	delay, least := e.wait, firstRetry
	if !r.alone() && want.Leader != r.host.cfg.Self {
		delay, least = max(delay, e.headStart), r.pause()
	}
	if !next.due(max(e.since+delay, e.calmUntil)) {
		return
	}
	e.summoned = false
	_ = r.node.Campaign()
	e.since, e.wait = next.now, jitter(min(max(3*e.wait, 2*least), 4*r.host.cfg.Heartbeat))
	next.in(e.wait)
}

// hurry retries at once whatever is backing off, because something has changed.
func (r *replica) hurry() {
	r.do(func() {
		r.election.wait = 0
		r.standing.askAt = min(r.standing.askAt, r.now()+r.pause())
		if r.reign != nil {
			for _, s := range r.reign.seats {
				s.askAt = 0
				s.retry.reset()
			}
			r.beat()
		}
	})
	r.wake.ring()
}
