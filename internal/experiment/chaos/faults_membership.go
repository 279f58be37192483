package chaos

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/sim"
)

const (
	maxFogs  = 6
	maxEdges = 12
)

func init() {
	faults = append(faults,
		fault{"add-edge", 1, addEdge},
		fault{"add-fog", 2, addFog},
		fault{"drain-edge", 1, drainEdge},
		fault{"remove-edge", 1, func(s *strike) func() { return remove(s, s.claim(s.badCard)) }},
		fault{"remove-fog", 2, func(s *strike) func() {
			if len(s.federation.Fogs()) <= 3 {
				return nil
			}
			return remove(s, s.claimFogToLose())
		}},
	)
}

func (s *strike) added(n *sim.Node, err error) func() {
	if err != nil {
		s.violate("a new node did not start: %w", err)
	}
	s.detail = n.ID()
	if !n.IsFog() {
		s.setDisk(n, sim.DiskFaults{})
	}
	return func() {}
}

func addEdge(s *strike) func() {
	if len(s.federation.Edges()) >= maxEdges {
		return nil
	}
	return s.added(s.federation.AddEdge(pick(s.rng, s.members(s.federation.Fogs()))))
}

func addFog(s *strike) func() {
	if len(s.federation.Fogs()) >= maxFogs {
		return nil
	}
	return s.added(s.federation.AddFog())
}

// operate tries a call under faults, and sees it through once they are over.
func (s *strike) operate(call func(context.Context) error) {
	s.finish = append(s.finish, call)
	s.pending.Go(func() { _ = eventually(s.ctx, func() error { return call(s.ctx) }) })
}

// drainEdge leaves the edge in the federation. Only one is drained in a run, so
// that every target can still be met.
func drainEdge(s *strike) func() {
	if s.counted("drain-edge") {
		return nil
	}
	n := s.claim(slices.DeleteFunc(s.federation.Edges(), func(n *sim.Node) bool { return n == s.badCard })...)
	if n == nil {
		return nil
	}
	s.operate(func(ctx context.Context) error { return s.drain(ctx, n) })
	return func() {}
}

func (n *nemesis) counted(name string) bool {
	n.run.mu.Lock()
	defer n.run.mu.Unlock()
	return n.counts[broke][name] > 0
}

func (n *nemesis) drain(ctx context.Context, node *sim.Node) error {
	report, err := n.operator.DrainNode(ctx, node.ID())
	if err == nil && report.Remaining > 0 {
		return fmt.Errorf("draining %s has %d still to move", node.ID(), report.Remaining)
	}
	return err
}

// remove takes a node out, drained or not, and then switches it off.
func remove(s *strike, n *sim.Node) func() {
	if n == nil {
		return nil
	}
	select {
	case <-n.Ready():
	default:
		return nil // the federation may not know it yet
	}
	s.checkAlive(n)
	s.leaving.Store(n, true)
	removed := false
	s.operate(func(ctx context.Context) error {
		if removed {
			return nil
		}
		// Not found is the answer to a repeat whose first answer was lost.
		report, err := s.operator.RemoveNode(ctx, n.ID(), nil)
		if err != nil && !errors.Is(err, client.ErrNotFound) {
			return fmt.Errorf("removing %s: %w", n.ID(), err)
		} else if report.Remaining > 0 {
			return fmt.Errorf("removing %s has %d still to move", n.ID(), report.Remaining)
		}
		removed = true
		n.Kill()
		return nil
	})
	return func() {}
}

// rehome is the operator who points an edge elsewhere once its fog is removed.
func (n *nemesis) rehome(c *edge.Config) {
	if n.federation == nil {
		return
	}
	fogs := n.members(n.federation.Fogs())
	if !slices.ContainsFunc(fogs, func(fog *sim.Node) bool { return fog.Addr() == c.Fogs[0] }) {
		c.Fogs = []string{fogs[0].Addr()}
	}
}
