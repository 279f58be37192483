// Package sim runs a federation of the real fogs and edges in one process, and
// breaks it on request.
//
//	f := sim.New(t, sim.Options{})
//	c := f.Client()
//	f.Edges()[0].Kill()
//
// By default the network and the disks are in memory, and time runs at its real
// pace with a short heartbeat. A seed fixes what the disks lose in a power cut,
// but not how goroutines are scheduled, so two runs are alike and not the same.
//
// Fogs are named fog-1 and up, and the edges of fog-2 are edge-2-1 and up. A
// site is named after its fog. Everything here is safe for concurrent use.
package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/internal/simnet"
)

// Options describe a federation. The zero Options give three fogs with two edges
// of reliability 0.9 each.
type Options struct {
	// Fogs is the number of fogs. Zero means 3.
	Fogs int
	// EdgesPerFog of zero means 2, and a negative number none.
	EdgesPerFog int
	// Reliabilities are dealt to the edges in turn, site by site.
	Reliabilities []float64
	// CapacityBytes and Tags are given to every edge.
	CapacityBytes int64
	Tags          map[string]string
	// Heartbeat of zero means 100 ms, or 300 ms under the race detector, where
	// nodes are too slow to keep that up.
	Heartbeat time.Duration
	// RepairAfter of zero means an hour, so that no edge is lost unless a test
	// wants it to be. Repair has no rate cap.
	RepairAfter time.Duration

	// LAN shapes the link of each node and client to its site, and WAN each site's uplink.
	LAN, WAN Shape
	// Seed decides the disks' random faults.
	Seed uint64
	// Dir, if set, holds a real directory for each node, and what is there is
	// kept. Nodes then have no [Disk], and killing one loses no write.
	Dir string
	// TCP uses real sockets on loopback. The network then cannot be shaped or
	// broken, and killing a node first stops it cleanly.
	TCP bool
	// Secure founds a secured federation. Its clients have the admin token.
	Secure bool

	// Fog and Edge, if set, may alter a node's configuration at each of its starts.
	Fog  func(*fog.Config)
	Edge func(*edge.Config)
	// Log, if set, gets every node's log.
	Log *slog.Logger
}

// Federation is a running simulation.
type Federation struct {
	opts     Options
	net      *simnet.Network
	stopping sync.WaitGroup // killed nodes that are still winding down
	tokens   sync.Map       // by client.Role

	mu      sync.Mutex
	nodes   []*Node
	clients []*Client
}

// T is the part of testing.TB that New needs.
type T interface {
	Helper()
	Fatal(args ...any)
	Cleanup(func())
}

// New is Start for a test, which closes the federation when it ends.
func New(t T, opts Options) *Federation {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	f, err := Start(ctx, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := f.Close(); err != nil {
			t.Fatal(err)
		}
	})
	return f
}

// Start returns a federation that has settled. The context bounds only the wait.
func Start(ctx context.Context, opts Options) (*Federation, error) {
	opts.Fogs, opts.EdgesPerFog = cmp.Or(opts.Fogs, 3), cmp.Or(opts.EdgesPerFog, 2)
	opts.Heartbeat, opts.RepairAfter = cmp.Or(opts.Heartbeat, defaultHeartbeat), cmp.Or(opts.RepairAfter, time.Hour)
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	f := &Federation{opts: opts, net: simnet.New()}
	if err := f.populate(ctx); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *Federation) populate(ctx context.Context) error {
	_, err := os.Stat(filepath.Join(f.opts.Dir, "fog-1"))
	restarting := f.opts.Dir != "" && err == nil
	for range f.opts.Fogs {
		// Joining in turn gives the same roster, and so the same pools, every time.
		n, err := f.AddFog()
		if err == nil && !restarting {
			if err = n.awaitReady(ctx); err == nil {
				err = f.makeTokens(ctx)
			}
		}
		if err != nil {
			return err
		}
	}
	if err := f.makeTokens(ctx); err != nil {
		return err
	}
	for _, site := range f.Fogs() {
		for range f.opts.EdgesPerFog {
			if _, err := f.AddEdge(site); err != nil {
				return err
			}
		}
	}
	return f.Settle(ctx)
}

// AddFog starts a fog at a new site. It joins in the background.
func (f *Federation) AddFog() (*Node, error) {
	f.mu.Lock()
	n := f.newNode(fmt.Sprint("fog-", f.count((*Node).IsFog)+1), nil)
	f.mu.Unlock()
	return n, n.Start()
}

// AddEdge starts an edge at a fog's site. It attaches in the background.
func (f *Federation) AddEdge(site *Node) (*Node, error) {
	f.mu.Lock()
	dealt := f.count(func(n *Node) bool { return !n.IsFog() })
	local := f.count(func(n *Node) bool { return n.site == site.site })
	n := f.newNode(fmt.Sprintf("edge-%s-%d", site.site.id[len("fog-"):], local), site.site)
	if all := f.opts.Reliabilities; len(all) > 0 {
		n.reliability = all[dealt%len(all)]
	}
	f.mu.Unlock()
	return n, n.Start()
}

func (f *Federation) count(match func(*Node) bool) (count int) {
	for _, n := range f.nodes {
		if match(n) {
			count++
		}
	}
	return count
}

func (f *Federation) where(match func(*Node) bool) []*Node {
	return slices.DeleteFunc(f.Nodes(), func(n *Node) bool { return !match(n) })
}

// Nodes returns every node, running or not, in the order they were added.
func (f *Federation) Nodes() []*Node {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.nodes)
}

// Fogs returns the fogs among the Nodes.
func (f *Federation) Fogs() []*Node { return f.where((*Node).IsFog) }

// Edges returns the edges among the Nodes.
func (f *Federation) Edges() []*Node { return f.where(func(n *Node) bool { return !n.IsFog() }) }

// Node returns the first node with that id, or nil.
func (f *Federation) Node(id string) *Node {
	if found := f.where(func(n *Node) bool { return n.id == id }); len(found) > 0 {
		return found[0]
	}
	return nil
}

// Heartbeat returns the federation's heartbeat interval.
func (f *Federation) Heartbeat() time.Duration { return f.opts.Heartbeat }

// Settle waits until every running fog sees every running node up and at home,
// all data safe and, with three running fogs or more, a fog's death survivable.
// The error says what was still missing when ctx ended.
func (f *Federation) Settle(ctx context.Context) error {
	for _, n := range f.where(func(n *Node) bool { return n.IsFog() && n.Running() }) {
		if err := f.settleAt(ctx, n); err != nil {
			return fmt.Errorf("the federation has not settled, as %s sees it: %w", n.id, err)
		}
	}
	return nil
}

func (f *Federation) settleAt(ctx context.Context, at *Node) error {
	c, err := client.New(client.Config{Fogs: []string{at.Addr()}, Name: "sim", Token: f.Token(client.RoleAdmin), Host: at.loopback()})
	if err != nil {
		return err
	}
	defer c.Close()
	var missing error
	for pause := time.Millisecond; ; pause = min(2*pause, f.opts.Heartbeat/4) {
		status, err := c.Status(ctx)
		if err == nil {
			err = f.unsettled(status)
		}
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return cmp.Or(missing, err)
		}
		missing = err
		time.Sleep(pause)
	}
}

func (f *Federation) unsettled(s client.Status) error {
	fogs := 0
	for _, n := range f.where((*Node).Running) {
		if n.IsFog() {
			i := slices.IndexFunc(s.Fogs, func(s client.FogStatus) bool { return s.ID == n.id && s.State == "up" })
			if fogs++; i < 0 {
				return fmt.Errorf("%s is not up", n.id)
			} else if !s.Fogs[i].Draining && !slices.Contains(s.Fogs[i].Leads, n.id) {
				return fmt.Errorf("%s does not lead its catalog", n.id)
			}
			continue
		}
		away := !n.site.Running() || slices.ContainsFunc(s.Fogs, func(s client.FogStatus) bool { return s.ID == n.site.id && s.Draining })
		if !slices.ContainsFunc(s.Edges, func(s client.EdgeStatus) bool { return s.ID == n.id && s.State == "up" && (away || s.Fog == n.site.id) }) {
			return fmt.Errorf("%s is not up at %s", n.id, n.site.id)
		}
	}
	if !s.Safe {
		return errors.New(s.Verdict)
	}
	if fogs >= 3 && fogs == len(s.Fogs) && !s.FogTolerant {
		return fmt.Errorf("it would not survive a fog's death %q", s.Warnings)
	}
	return nil
}

// Close stops every client and node. It may be repeated.
func (f *Federation) Close() error {
	f.mu.Lock()
	clients := f.clients
	f.clients = nil
	f.mu.Unlock()
	for _, c := range clients {
		_ = c.Close()
	}
	f.net.Heal()
	nodes := f.Nodes()
	errs := make([]error, len(nodes))
	for i, n := range nodes {
		f.stopping.Go(func() { errs[i] = n.Stop() })
	}
	f.stopping.Wait()
	return errors.Join(errs...)
}
