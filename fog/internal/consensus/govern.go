package consensus

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// seat is the leader's search for a replica at one wanted fog.
type seat struct {
	member  uint64 // as the fog last answered
	doubted bool   // the fog has since disowned a member
	asking  bool
	askAt   time.Duration
	retry   backoff
	refused bool
}

func (r *replica) seat(fog string) *seat {
	s := r.reign.seats[fog]
	if s == nil {
		s = &seat{retry: r.host.newBackoff()}
		r.reign.seats[fog] = s
	}
	return s
}

// disowned is told that a member's fog does not hold it.
func (r *replica) disowned(member uint64, fog string) {
	r.silenced(member)
	if s := r.seat(fog); s.member == 0 || s.member == member {
		s.doubted = true
		r.wake.ring()
	}
}

// survey counts as live the members heard from since the given time.
func (r *replica) survey(want Want, since time.Duration) survey {
	s := survey{self: r.id, config: r.config, want: want, holds: map[string]uint64{r.host.cfg.Self: r.id}}
	for fog, seat := range r.reign.seats {
		s.holds[fog] = seat.member
	}
	s.live = func(id uint64) bool { return r.heardSince(id, since) }
	s.ready = func(id uint64) bool { return id == r.id || s.live(id) && r.reign.followers[id].ready }
	s.willing = func(id uint64) bool { return id != r.id && s.ready(id) && !r.reign.followers[id].leaving }
	return s
}

// govern takes the leader's next step toward want.
func (r *replica) govern(want Want, next *alarm) {
	g := r.reign
	if !g.leading || r.frozen {
		return
	}
	if g.heir != raft.None {
		r.pressHeir(next)
		return
	}
	r.review()
	r.fillSeats(want, next)
	if g.changing {
		return
	}
	s := r.survey(want, r.lately())
	move := r.choose(s)
	if move.heir != raft.None && !r.host.leaving.Load() && !next.due(g.keepUntil) {
		move = step{}
	}
	if move.voters != nil || move.heir != raft.None {
		// A member heard two heartbeats ago may have died since. Call the roll.
		if g.rollCall == 0 || g.rollCall < r.lately() {
			g.rollCall = max(next.now, 1)
			r.beat()
		}
		if fresh := r.choose(r.survey(want, g.rollCall)); !slices.Equal(fresh.voters, move.voters) || fresh.heir != move.heir {
			return
		}
	}
	g.rollCall = 0
	switch {
	case move.leaveJoint:
		r.proposeChange(&pb.ConfChangeV2{})
	case move.add.ID != 0:
		added, _ := codec.Marshal([]store.Member{move.add}) // a number and a string
		r.proposeChange(&pb.ConfChangeV2{Changes: changes(pb.ConfChangeAddLearnerNode, move.add.ID), Context: added})
	case move.remove != 0:
		r.proposeChange(&pb.ConfChangeV2{Changes: changes(pb.ConfChangeRemoveNode, move.remove)})
	case move.voters != nil:
		// Old voters become learners, and are removed as such if unwanted.
		demoted := slices.DeleteFunc(slices.Clone(r.config.Voters), func(id uint64) bool { return slices.Contains(move.voters, id) })
		r.proposeChange(&pb.ConfChangeV2{
			Transition: pb.ConfChangeTransitionJointExplicit.Enum(),
			Changes:    append(changes(pb.ConfChangeAddNode, move.voters...), changes(pb.ConfChangeAddLearnerNode, demoted...)...),
		})
	case move.heir != raft.None:
		g.heir, g.heirUntil = move.heir, next.now+min(time.Second, 2*r.host.cfg.Heartbeat)
		r.pressHeir(next)
	}
}

func (r *replica) choose(s survey) step {
	if r.host.leaving.Load() {
		return step{heir: s.heirAmong(s.config.Voters)}
	}
	return s.plan()
}

func changes(what pb.ConfChangeType, ids ...uint64) (list []*pb.ConfChangeSingle) {
	for _, id := range ids {
		list = append(list, &pb.ConfChangeSingle{Type: what.Enum(), NodeId: &id})
	}
	return list
}

func (r *replica) proposeChange(change *pb.ConfChangeV2) {
	r.reign.changing = r.node.ProposeConfChange(change) == nil
}

// pressHeir repeats the offer of leadership, which an heir ignores while it has
// a change of membership to apply. Proposals wait meanwhile, so it soon gives up.
func (r *replica) pressHeir(next *alarm) {
	g := r.reign
	r.node.TransferLeader(r.id) // withdraws the last offer
	if next.due(g.heirUntil) || !r.heardSince(g.heir, r.lately()) {
		g.heir, g.keepUntil = raft.None, next.in(min(4*time.Second, 4*r.host.cfg.Heartbeat))
		return
	}
	// Once its commands are applied, the leader has no proposer to leave in doubt.
	if len(g.proposed) > 0 {
		next.in(time.Millisecond)
		return
	}
	r.sendHeld()
	r.node.TransferLeader(g.heir)
	next.in(2 * firstRetry)
}

// handingOver reports whether Handover has more to wait for.
func (r *replica) handingOver() (busy bool) {
	r.do(func() {
		if r.reign == nil {
			// The heir may still need this member's vote.
			busy = r.lead == raft.None && r.now() < r.election.calmUntil
			return
		}
		busy = slices.ContainsFunc(r.config.Voters, func(id uint64) bool {
			f := r.reign.followers[id]
			return id != r.id && (!r.reign.leading || r.heardSince(id, r.lately()) && !f.leaving)
		})
	})
	return busy
}

// fillSeats asks each wanted fog without a known replica to make one.
func (r *replica) fillSeats(want Want, next *alarm) {
	g := r.reign
	wanted := slices.Concat(want.Voters, want.Learners)
	maps.DeleteFunc(g.seats, func(fog string, _ *seat) bool { return !slices.Contains(wanted, fog) })
	for _, fog := range wanted {
		if fog == r.host.cfg.Self {
			continue
		}
		s := r.seat(fog)
		known := s.member != 0 || slices.ContainsFunc(r.config.Members, func(m store.Member) bool { return m.Fog == fog })
		if known && !s.doubted || s.asking || !next.due(s.askAt) {
			continue
		}
		s.asking = true
		r.workers.Go(func() { r.ensure(g.ctx, fog, s) })
	}
}

func (r *replica) ensure(ctx context.Context, fog string, s *seat) {
	ctx, cancel := context.WithTimeout(ctx, r.host.callTimeout())
	defer cancel()
	req := &proto.RaftEnsureRequest{Group: r.group.id, Lineage: r.store.Lineage, Epoch: r.store.Epoch}
	reply, err := proto.RaftEnsure.Call(ctx, r.host.cfg.Control(fog), req)
	r.do(func() {
		s.asking, s.askAt = false, r.now()+s.retry.next()
		if err == nil && reply.Member != raft.None && !raft.IsLocalMsgTarget(reply.Member) {
			s.member, s.doubted = reply.Member, false
		} else if errors.Is(err, model.Conflict) && !s.refused {
			s.refused = true
			r.log.Error("a wanted fog refuses to hold a replica", "fog", fog, "error", err)
		}
	})
	r.wake.ring()
}

// callTimeout only frees a call whose handler hangs: sessions notice dead peers.
func (h *Host) callTimeout() time.Duration { return max(10*time.Second, 4*h.cfg.Heartbeat) }
