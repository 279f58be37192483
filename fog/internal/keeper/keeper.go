// Package keeper runs the catalogs that a fog leads: it keeps their clocks and
// filters, sweeps them, and answers other fogs' questions about them.
package keeper

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/consensus"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Warden looks after the replicas of one catalog for one term of leadership.
type Warden interface {
	Run(ctx context.Context)
	// Refresh is a catalog.Refresh: replicas on lost edges do not count.
	Refresh(model.Replica) (model.Replica, bool)
	Survey(ctx context.Context, without []model.ID) (*proto.Health, error)
	Nudge(store model.ID, full bool)
}

// Keeper follows the fog's leaderships.
type Keeper struct {
	Directory *directory.Directory
	Groups    *consensus.Host
	Gossip    *gossip.Gossip
	NewWarden func(*Term) Warden

	settling atomic.Int32 // calls that are waiting for a block's owner

	mu    sync.Mutex
	terms map[model.ID]*Term
}

// Run starts and ends a Term as leaderships come and go, until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	for {
		changed := k.Groups.Changed()
		k.follow(ctx, &running)
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (k *Keeper) follow(ctx context.Context, running *sync.WaitGroup) {
	k.mu.Lock()
	defer k.mu.Unlock()
	defer k.Gossip.Poke()
	previous := k.terms
	k.terms = map[model.ID]*Term{}
	for _, g := range k.Groups.Groups() {
		machine, isCatalog := g.Machine().(*catalog.Machine)
		status := g.Status()
		if !isCatalog || !status.Leading {
			continue
		}
		t := previous[g.ID()]
		if t != nil && t.group == g && t.Machine == machine && t.number == status.Term {
			delete(previous, g.ID())
			k.terms[g.ID()] = t
			continue
		}
		last := t
		t = newTerm(ctx, k, g, machine, status.Term)
		k.terms[g.ID()] = t
		running.Go(func() {
			if last != nil {
				<-last.done
			}
			t.run()
		})
	}
	for _, t := range previous {
		t.cancel()
	}
}

// Leads reports whether this fog believes that it leads a catalog.
func (k *Keeper) Leads(id model.ID) bool {
	_, err := k.term(id)
	return err == nil
}

func (k *Keeper) term(id model.ID) (*Term, error) {
	k.mu.Lock()
	t := k.terms[id]
	k.mu.Unlock()
	if t == nil {
		return nil, k.Directory.NotLeader(id)
	}
	return t, nil
}

// Led returns the filters of the catalogs that this fog surely leads. A leader
// that has not heard from a quorum lately may have been replaced, and its filter
// would then lack the new leader's blocks.
func (k *Keeper) Led() []gossip.Led {
	k.mu.Lock()
	defer k.mu.Unlock()
	var led []gossip.Led
	for id, t := range k.terms {
		if status := t.group.Status(); status.Confirmed && status.Term == t.number {
			if index, _ := t.Machine.Filter(); index != nil {
				led = append(led, gossip.Led{ID: id, Term: t.number, Index: index})
			}
		}
	}
	return led
}
