package consensus

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.etcd.io/raft/v3"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// standing is how a replica learns that the group has gone on without it.
type standing struct {
	tip          string // a fog that says so, which is not yet proof
	tipped       bool   // and no leader has spoken since
	tipClaims    uint64 // the group's claims at the tip
	asking       bool
	askAt, wait  time.Duration
	leaderCommit uint64
}

// caughtUp reports whether the replica holds all that its leader last told of.
func (r *replica) caughtUp() bool {
	if r.frozen || r.config.Fog(r.id) == "" {
		return false
	} else if r.reign != nil {
		// A copy that was seized may be older than the one set aside.
		return r.reign.leading && !r.alone()
	}
	return r.lead != raft.None && r.standing.leaderCommit > 0 && r.store.Applied().Index >= r.standing.leaderCommit
}

// checkStanding looks for the leader after a tip, or when it has long been silent.
func (r *replica) checkStanding(want Want, next *alarm) {
	s := &r.standing
	if r.reign != nil || r.frozen || r.alone() || s.asking {
		return
	}
	var fogs []string
	// The fog that gave a tip may cease to lead before it is asked, so the others are asked next.
	s.tipped = s.tipped && s.tipClaims == r.group.claims.Load()
	if s.tip != "" {
		fogs, s.tipped, s.tipClaims, s.wait = []string{s.tip}, true, r.group.claims.Load(), r.pause()
	} else if (r.lead == raft.None || s.tipped) && next.due(s.askAt) {
		fogs = sortedSet(slices.Concat(want.Voters, r.voters, r.learners))
	} else {
		return
	}
	s.tip, s.asking = "", true
	r.workers.Go(func() {
		claims := r.group.claims.Load()
		removed := r.askStanding(fogs)
		r.do(func() {
			s.wait = min(2*s.wait, 8*r.host.cfg.Heartbeat)
			s.asking, s.askAt = false, r.now()+s.wait
			// A leader that has spoken since the question may have taken it back.
			if removed != "" && r.group.claims.Load() != claims {
				s.tip = removed
			} else if removed != "" {
				r.log.Info("deleting the replica, which the group no longer needs", "leader", removed)
				s.asking = true
				r.host.retireSoon(r.group, r.group.erase)
			}
		})
		r.wake.ring()
	})
}

// askStanding returns the leader's name if it says that the replica is removed.
func (r *replica) askStanding(fogs []string) string {
	req := &proto.RaftStandingRequest{Group: r.group.id, Lineage: r.store.Lineage, Member: r.id, Fog: r.host.cfg.Self}
	for i := 0; i < min(len(fogs), maxStrangers); i++ {
		if fogs[i] == r.host.cfg.Self {
			continue
		}
		ctx, cancel := context.WithTimeout(r.ctx, r.host.callTimeout())
		reply, err := proto.RaftStanding.Call(ctx, r.host.cfg.Control(fogs[i]), req)
		cancel()
		var refusal *model.Error
		switch {
		case err == nil && reply.Removed:
			return fogs[i]
		case err == nil:
			return ""
		case errors.As(err, &refusal) && refusal.Leader != "" && !slices.Contains(fogs, refusal.Leader):
			fogs = append(fogs, refusal.Leader)
		}
	}
	return ""
}

func (h *Host) serveStanding(ctx context.Context, req *proto.RaftStandingRequest) (*proto.RaftStandingReply, error) {
	g := h.Group(req.Group)
	var r *replica
	if g != nil {
		r = g.replica.Load()
	}
	if r == nil || r.store.Lineage != req.Lineage {
		return nil, model.Errorf(model.NotFound, "fog %s holds no replica of group %s with that history", h.cfg.Self, req.Group)
	}
	if err := r.confirm(ctx); err != nil {
		return nil, err
	}
	want, known := h.cfg.Want(req.Group)
	wanted := !known || slices.Contains(want.Voters, req.Fog) || slices.Contains(want.Learners, req.Fog)
	reply := new(proto.RaftStandingReply)
	r.do(func() { reply.Removed = r.reign != nil && !wanted && r.config.Fog(req.Member) == "" })
	return reply, nil
}
