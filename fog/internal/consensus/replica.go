package consensus

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
)

const (
	ticksPerBeat = 4
	// The first tick may come at once, so one more makes three whole heartbeats.
	electionTicks = 3*ticksPerBeat + 1
)

// replica is one run of a group's member, from the opening of its store to the
// closing. Whoever has an event steps Raft under mu and deals out the work that
// follows; the disk is written by two goroutines that do not hold mu meanwhile.
type replica struct {
	host    *Host
	group   *Group
	store   *store.Store
	id      uint64
	frozen  bool // the disk cannot be written, so no other member may hear from it
	log     *slog.Logger
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
	room    *semaphore.Weighted // for proposals, in bytes
	hasLed  atomic.Bool

	wake, appendBell, applyBell bell

	mu               sync.Mutex
	halted           bool
	node             *raft.RawNode
	config           store.Config
	voters, learners []string // as shown
	unsealed         bool     // the last entry that was no command ended a joint change
	term, lead       uint64
	state            raft.StateType
	strangers        map[uint64]string // fogs of senders that config does not list
	appends, applies []*pb.Message
	appending        bool           // entries are on their way to the disk
	stalledTicks     int            // that the present append has taken
	reign            *reign         // nil unless it leads
	answerBeat       func(envelope) // of the present event, if it has one
	caution          caution
	election         election
	standing         standing
}

func newReplica(g *Group, s *store.Store, frozen bool) (r *replica, err error) {
	h := g.host
	r = &replica{
		host: h, group: g, store: s, id: s.Member, frozen: frozen, log: h.cfg.Log.With("group", g.id),
		room: semaphore.NewWeighted(proposalRoomBytes),
		wake: newBell(), appendBell: newBell(), applyBell: newBell(),
		term: s.Hard().Term, strangers: map[uint64]string{},
	}
	defer func() {
		if p := recover(); p != nil {
			err = s.Fail(store.Suspect, fmt.Errorf("raft refused the log: %v", p))
		}
	}()
	r.node, err = raft.NewRawNode(&raft.Config{
		ID: r.id, Storage: s, Applied: s.Applied().Index, Logger: raftLog{r.log},
		HeartbeatTick: ticksPerBeat, ElectionTick: electionTicks,
		PreVote: true, CheckQuorum: !h.cfg.UnsafeStaleReads, StepDownOnRemoval: true,
		AsyncStorageWrites: true, DisableProposalForwarding: true,
		MaxSizePerMsg: 256 << 10, MaxCommittedSizePerReady: 1 << 20,
		MaxInflightMsgs: 256, MaxInflightBytes: 1 << 20,
	})
	if err != nil {
		return nil, err
	}
	r.config = s.Config()
	r.showMembers()
	r.ctx, r.cancel = context.WithCancel(g.ctx)
	return r, nil
}

func (r *replica) start() {
	r.do(func() {
		r.loseLeader()
		for _, m := range r.config.Members {
			if m.ID != r.id {
				r.post(kindHello, &pb.Message{From: &r.id, To: &m.ID})
			}
		}
	})
	r.workers.Go(r.appendLoop)
	r.workers.Go(r.applyLoop)
	r.workers.Go(r.tendLoop)
	r.workers.Go(r.keepMark)
}

func (r *replica) halt() {
	r.mu.Lock()
	r.halted, r.lead = true, raft.None
	r.abdicate()
	r.mu.Unlock()
	r.cancel()
	r.workers.Wait()
}

// do runs event under the lock and deals out the work that it causes. It reports
// false if the replica has stopped.
func (r *replica) do(event func()) (ran bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.halted || r.store.Err() != nil {
		return false
	}
	defer func() {
		r.answerBeat = nil
		// Raft panics when its log cannot be read, or contradicts the leader's.
		if p := recover(); p != nil {
			_ = r.store.Fail(store.Suspect, fmt.Errorf("raft failed: %v", p))
		}
	}()
	event()
	for r.submit(); r.node.HasReady(); r.submit() {
		r.dealOut(r.node.Ready())
	}
	return true
}

func (r *replica) dealOut(rd raft.Ready) {
	if r.store.Err() != nil {
		return // Raft may have taken a failed read for an answer
	}
	if rd.SoftState != nil || rd.HardState != nil && rd.GetTerm() != r.term {
		r.noteRole()
	}
	for _, m := range rd.Messages {
		switch m.GetType() {
		case pb.MsgStorageAppend:
			r.appends = append(r.appends, m)
			r.appendBell.ring()
		case pb.MsgStorageApply:
			r.applies = append(r.applies, m)
			r.applyBell.ring()
		case pb.MsgSnap:
			r.sendSnapshot(m.GetTo())
		default:
			r.send(m)
		}
	}
	if len(rd.ReadStates) > 0 && r.reign != nil {
		r.finishRound(rd.ReadStates)
	}
}

// noteRole catches up with a change of term, leader or state.
func (r *replica) noteRole() {
	now := r.node.BasicStatus()
	newTerm, hadLeader := now.GetTerm() != r.term, r.lead != raft.None
	if now.RaftState == r.state && now.Lead == r.lead && !newTerm {
		return
	}
	news := newTerm || now.Lead != r.lead
	r.term, r.lead, r.state = now.GetTerm(), now.Lead, now.RaftState
	if newTerm || r.state != raft.StateLeader {
		r.abdicate()
	}
	if r.state == raft.StateLeader && r.reign == nil {
		r.reign = newReign(r)
		r.log.Info("leading", "term", r.term)
	}
	if hadLeader && r.lead == raft.None {
		r.loseLeader()
	}
	if newTerm {
		r.election.calmUntil = r.now() + max(r.pause(), r.election.wait)
	}
	if news {
		r.wake.ring()
		r.host.changed.Notify()
	}
}

// showMembers updates the lists in Status. During a joint change the old voters
// are shown, since the group cannot yet do without them.
func (r *replica) showMembers() {
	voters := r.config.Voters
	if len(r.config.Outgoing) > 0 {
		voters = r.config.Outgoing
	}
	r.voters, r.learners = nil, nil
	for _, m := range r.config.Members {
		if slices.Contains(voters, m.ID) {
			r.voters = append(r.voters, m.Fog)
		} else {
			r.learners = append(r.learners, m.Fog)
		}
	}
	r.voters, r.learners = sortedSet(r.voters), sortedSet(r.learners)
}

func sortedSet(fogs []string) []string {
	slices.Sort(fogs)
	return slices.Clip(slices.Compact(fogs))
}

func (r *replica) alone() bool {
	return len(r.config.Outgoing) == 0 && len(r.config.Voters) == 1 && r.config.Voters[0] == r.id
}

func (r *replica) now() time.Duration { return r.host.cfg.Clock.Mono() }

func (r *replica) fogOf(member uint64) string {
	if fog := r.config.Fog(member); fog != "" {
		return fog
	}
	return r.strangers[member]
}

func (r *replica) errNotLeader() error {
	if r.lead == r.id {
		return r.group.errNotLeader("")
	}
	return r.group.errNotLeader(r.fogOf(r.lead))
}

func (r *replica) status() Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := Status{Leader: r.fogOf(r.lead), Term: r.term, Applied: r.store.Applied().Index, Voters: r.voters, Learners: r.learners}
	if r.reign == nil {
		return s
	}
	since := r.lately()
	s.Active = make([]string, 0, len(r.config.Members))
	for _, m := range r.config.Members {
		if r.heardSince(m.ID, since) {
			s.Active = append(s.Active, m.Fog)
		}
	}
	s.Active = sortedSet(s.Active)
	live := func(id uint64) bool { return r.heardSince(id, since) }
	quorum := margin(r.config.Voters, live) >= 0 && (len(r.config.Outgoing) == 0 || margin(r.config.Outgoing, live) >= 0)
	s.Leading = r.reign.leading
	s.Confirmed = s.Leading && (quorum || r.host.cfg.UnsafeStaleReads)
	return s
}

// tendLoop does all that depends on Want or on a timer.
func (r *replica) tendLoop() {
	for {
		want, known := r.host.cfg.Want(r.group.id)
		if !known {
			want = Want{}
		}
		var next alarm
		var caughtUp bool
		r.do(func() {
			next.now = r.now()
			if r.reign != nil {
				r.govern(want, &next)
			} else if r.lead == raft.None {
				r.seekLeader(want, &next)
			}
			r.checkStanding(want, &next)
			caughtUp = r.caughtUp()
			r.caution.over = r.caution.over || caughtUp
		})
		if caughtUp {
			_ = r.host.dropAside(r.group.id) // tried again at the next beat
		}
		var timer <-chan time.Time
		if next.wait > 0 {
			timer = r.host.cfg.Clock.After(next.wait)
		}
		select {
		case <-r.ctx.Done():
			return
		case <-r.wake:
		case <-timer:
		}
	}
}

// alarm gathers the earliest time at which tendLoop must run again.
type alarm struct{ now, wait time.Duration }

// due reports whether the time has come, and otherwise asks to be woken then.
func (a *alarm) due(at time.Duration) bool {
	if wait := at - a.now; wait > 0 && (a.wait == 0 || wait < a.wait) {
		a.wait = wait
	}
	return at <= a.now
}

// in asks to be woken after d, and returns when that is.
func (a *alarm) in(d time.Duration) time.Duration {
	a.due(a.now + d)
	return a.now + d
}
