package chaos

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// lanes is how many faults can be in force at once.
const lanes = 2

// fault is one kind of trouble.
type fault struct {
	name   string
	weight int
	// inject returns what undoes the fault, or nil if it cannot be had now. Both
	// run with the nemesis locked.
	inject func(*strike) (undo func())
}

var faults []fault

// FaultNames returns the kinds of fault, sorted.
func FaultNames() (names []string) {
	for _, f := range faults {
		names = append(names, f.name)
	}
	slices.Sort(names)
	return names
}

// nemesis injects the faults, and keeps them within what the store promises.
type nemesis struct {
	*run

	mu        sync.Mutex
	diary     strings.Builder
	busy      map[*sim.Node]bool // under some fault
	excused   map[*sim.Node]bool // its disk has failed, so it may have ended itself
	badCard   *sim.Node          // the only edge that ever loses replicas
	fogIsLost bool               // one has lost its disk, or is leaving
	pending   sync.WaitGroup     // operators' calls
	operator  *sim.Client
	// finish holds what operators began, to be repeated until it succeeds.
	finish []func(context.Context) error

	leaving sync.Map // the nodes being removed
}

func newNemesis(r *run) *nemesis {
	return &nemesis{run: r, busy: map[*sim.Node]bool{}, excused: map[*sim.Node]bool{}}
}

// strike is one fault in the making.
type strike struct {
	*nemesis
	ctx     context.Context
	rng     *rand.Rand
	claimed []*sim.Node
	detail  string
}

// claim picks one of the nodes that no other fault has, or nil.
func (s *strike) claim(among ...*sim.Node) *sim.Node {
	free := slices.DeleteFunc(s.members(among), func(n *sim.Node) bool { return s.busy[n] })
	if len(free) == 0 {
		return nil
	}
	n := pick(s.rng, free)
	s.busy[n], s.claimed = true, append(s.claimed, n)
	return n
}

// claimAny favours fogs, which are fewer and have more that can go wrong.
func (s *strike) claimAny() *sim.Node {
	return s.claim(pick(s.rng, [][]*sim.Node{s.federation.Fogs(), s.federation.Edges()})...)
}

// members leaves out the nodes that are being removed.
func (n *nemesis) members(nodes []*sim.Node) []*sim.Node {
	return slices.DeleteFunc(slices.Clone(nodes), func(node *sim.Node) bool {
		_, leaving := n.leaving.Load(node)
		return leaving
	})
}

func (n *nemesis) note(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	fmt.Fprintf(&n.diary, "    %7.3f  %s\n", n.history.now().Seconds(), text)
	n.Log.Info(text, "node", "chaos", "at", n.history.now())
}

func (n *nemesis) start(ctx context.Context, running *sync.WaitGroup) {
	n.badCard, n.operator = pick(n.rng(1), n.federation.Edges()), n.federation.Client()
	for _, edge := range n.federation.Edges() {
		n.setDisk(edge, sim.DiskFaults{})
	}
	var weighted []fault
	for _, f := range faults {
		if len(n.Faults) == 0 || slices.Contains(n.Faults, f.name) {
			weighted = append(weighted, slices.Repeat([]fault{f}, f.weight)...)
		}
	}
	for lane := range uint64(lanes) {
		rng := n.rng(10 + lane)
		running.Go(func() {
			for sleep(ctx, between(rng, 50*time.Millisecond, time.Duration(1+2*lane)*400*time.Millisecond)) {
				if n.awaitProgress(ctx); ctx.Err() != nil {
					return
				}
				// The longer faults outlast a failover and the repair delay.
				hold := between(rng, 20*time.Millisecond, pick(rng, []time.Duration{500 * time.Millisecond, repairAfter + time.Second}))
				n.strike(&strike{nemesis: n, ctx: ctx, rng: n.rng(rng.Uint64())}, pick(rng, weighted), hold)
			}
		})
	}
}

// awaitProgress lets a few changes through before the next fault. On a slow
// machine, faults would otherwise come faster than the store recovers.
func (n *nemesis) awaitProgress(ctx context.Context) {
	const changes = 4
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	for goal := n.total(changed) + changes; n.total(changed) < goal && ctx.Err() == nil; {
		sleep(ctx, 10*time.Millisecond)
	}
}

func (n *nemesis) strike(s *strike, f fault, hold time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if undo := f.inject(s); undo != nil {
		what := f.name
		for _, node := range s.claimed {
			what += " " + node.ID()
		}
		n.count(broke, f.name)
		n.note("%s %s", what, s.detail)
		n.mu.Unlock()
		sleep(s.ctx, hold)
		n.mu.Lock()
		n.note("end of %s", what)
		undo()
	}
	for _, node := range s.claimed {
		delete(n.busy, node)
	}
}

func (n *nemesis) setDisk(node *sim.Node, f sim.DiskFaults) {
	f.IgnoreSyncs = n.IgnoreSyncs && !node.IsFog()
	node.Disk().SetFaults(f)
}

// revive starts a node whose disk is sound again. Nothing excuses a refusal.
func (n *nemesis) revive(node *sim.Node) {
	n.checkAlive(node)
	if err := node.Start(); err != nil {
		n.violate("a node did not restart: %w", err)
	}
}

// checkAlive is called before a node's reason for ending would be forgotten.
func (n *nemesis) checkAlive(node *sim.Node) {
	if err := node.Err(); err != nil && !n.excused[node] {
		n.violate("%s ended by itself: %w", node.ID(), err)
	}
}

// heal runs once the lanes have undone their faults. It returns when the
// federation is whole, and has looked for the damage that nobody has read.
func (n *nemesis) heal(ctx context.Context) error {
	n.note("healing")
	for _, node := range n.members(n.federation.Nodes()) {
		n.revive(node)
	}
	n.operator = n.inspector().client
	for _, finish := range n.finish {
		if err := eventually(ctx, func() error { return finish(ctx) }); err != nil {
			return err
		}
	}
	if err := n.settle(ctx); err != nil {
		return err
	}
	if err := eventually(ctx, func() error {
		report, err := n.operator.Scrub(ctx, &client.ScrubOptions{Wait: true})
		if err == nil && len(report.Unreached) > 0 {
			return fmt.Errorf("a scrub did not reach %v", report.Unreached)
		}
		return err
	}); err != nil {
		return err
	}
	return n.settle(ctx)
}

// settle gives up early if, with every node back, blocks stay without any copy.
func (n *nemesis) settle(ctx context.Context) error {
	const hopelessAfter = 5 // looks in a row
	var unsettled error
	for hopeless := 0; ctx.Err() == nil; {
		for _, node := range n.members(n.federation.Nodes()) {
			n.revive(node)
		}
		brief, cancel := context.WithTimeout(ctx, time.Second)
		err := n.federation.Settle(brief)
		if cancel(); err == nil {
			return nil
		} else if ctx.Err() == nil {
			unsettled = err
		}
		status, err := n.operator.Status(ctx)
		if hopeless++; err != nil || status.Unreadable == 0 || !n.allUp(status) {
			hopeless = 0
		} else if hopeless == hopelessAfter {
			return violation("%d blocks have no copy left", status.Unreadable)
		}
	}
	return cmp.Or(unsettled, ctx.Err())
}

func (n *nemesis) allUp(status client.Status) bool {
	for _, edge := range n.members(n.federation.Edges()) {
		if !slices.ContainsFunc(status.Edges, func(e client.EdgeStatus) bool { return e.ID == edge.ID() && e.State == "up" }) {
			return false
		}
	}
	return len(status.Unreached) == 0
}
