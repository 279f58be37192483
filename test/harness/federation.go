package harness

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
)

// Options describe a federation.
type Options struct {
	// Fogs of zero means 1. Edges is the total, dealt to the fogs in turn.
	Fogs, Edges int
	// Reliabilities are dealt to the edges in turn. None means 0.9.
	Reliabilities []float64
	// Heartbeat of zero means 2 s, so that a starved process is not taken for dead,
	// and RepairAfter of zero an hour.
	Heartbeat, RepairAfter time.Duration
	// FogArgs and EdgeArgs are added to each server's command line.
	FogArgs, EdgeArgs []string
}

// Federation is fogs and edges, each a process.
type Federation struct {
	Fogs, Edges []*Node

	opts Options
	dir  string
}

// Node is a fog or an edge. Its CLI talks to its site's fog.
type Node struct {
	*Process
	CLI
	ID, Dir string
	Addr    string // of its site's fog
}

// Start returns a federation that has settled.
func Start(t testing.TB, opts Options) *Federation {
	t.Helper()
	opts.Heartbeat, opts.RepairAfter = cmp.Or(opts.Heartbeat, 2*time.Second), cmp.Or(opts.RepairAfter, time.Hour)
	if len(opts.Reliabilities) == 0 {
		opts.Reliabilities = []float64{0.9}
	}
	f := &Federation{opts: opts, dir: t.TempDir()}
	for range max(opts.Fogs, 1) {
		f.AddFog(t).Ready(t)
	}
	for i := range opts.Edges {
		f.AddEdge(t, f.Fogs[i%len(f.Fogs)], opts.Reliabilities[i%len(opts.Reliabilities)])
	}
	f.Settle(t)
	if len(f.Fogs) >= 3 {
		c := f.Fogs[0].Client(t)
		defer c.Close()
		Eventually(t, func() error {
			s, err := c.Status(t.Context())
			if err == nil && !s.FogTolerant {
				err = fmt.Errorf("the catalogs are not replicated: %q", s.Warnings)
			}
			return err
		})
	}
	return f
}

// AddFog starts a fog, which joins in the background.
func (f *Federation) AddFog(t testing.TB) *Node {
	t.Helper()
	addr := FreeAddr(t)
	args := []string{"--listen", addr, "--heartbeat", f.opts.Heartbeat.String(), "--repair-after", f.opts.RepairAfter.String()}
	if len(f.Fogs) > 0 {
		args = append(args, "--join", f.Fogs[0].Addr)
	}
	n := f.spawn(t, "fog", len(f.Fogs), addr, append(args, f.opts.FogArgs...))
	f.Fogs = append(f.Fogs, n)
	return n
}

// AddEdge starts an edge, which attaches in the background.
func (f *Federation) AddEdge(t testing.TB, site *Node, reliability float64, args ...string) *Node {
	t.Helper()
	args = slices.Concat([]string{"--fog", site.Addr, "--reliability", fmt.Sprint(reliability)}, f.opts.EdgeArgs, args)
	n := f.spawn(t, "edge", len(f.Edges), site.Addr, args)
	f.Edges = append(f.Edges, n)
	return n
}

func (f *Federation) spawn(t testing.TB, kind string, index int, addr string, args []string) *Node {
	t.Helper()
	id := fmt.Sprint(kind, "-", index+1)
	dir := filepath.Join(f.dir, id)
	process := Spawn(t, append([]string{kind, "--id", id, "--dir", dir}, args...)...)
	return &Node{Process: process, CLI: CLI{Env: []string{"ELF_FOG=" + addr}}, ID: id, Dir: dir, Addr: addr}
}

// Nodes returns the fogs and then the edges.
func (f *Federation) Nodes() []*Node { return slices.Concat(f.Fogs, f.Edges) }

// Node returns the node with that id, or nil.
func (f *Federation) Node(id string) *Node {
	for _, n := range f.Nodes() {
		if n.ID == id {
			return n
		}
	}
	return nil
}

// Client returns a Go client of the node's fog, which closes with the test.
func (n *Node) Client(t testing.TB) *client.Client {
	t.Helper()
	c, err := client.New(client.Config{Fogs: []string{n.Addr}})
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// Settle waits until every running fog sees every running node up, and all data safe.
func (f *Federation) Settle(t testing.TB) {
	t.Helper()
	for _, at := range f.Fogs {
		if !at.Running() {
			continue
		}
		c := at.Client(t)
		Eventually(t, func() error {
			s, err := c.Status(t.Context())
			if err != nil {
				return err
			}
			for _, n := range f.Nodes() {
				up := slices.ContainsFunc(s.Fogs, func(o client.FogStatus) bool { return o.ID == n.ID && o.State == "up" }) ||
					slices.ContainsFunc(s.Edges, func(o client.EdgeStatus) bool { return o.ID == n.ID && o.State == "up" })
				if n.Running() && !up {
					return fmt.Errorf("%s does not see %s up", at.ID, n.ID)
				}
			}
			if !s.Safe {
				return fmt.Errorf("%s says: %s", at.ID, s.Verdict)
			}
			return nil
		})
		_ = c.Close()
	}
}
