package sim

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/simclock"
	"github.com/elfstore/elfstore/internal/simdisk"
	"github.com/elfstore/elfstore/internal/simnet"
)

// Node is one machine, which runs a fog or an edge.
type Node struct {
	f           *Federation
	id          string
	site        *Node // a fog's is itself
	dir         string
	reliability float64
	host        *simnet.Host
	disk        *simdisk.Disk // nil for a real directory

	lifecycle sync.Mutex // held while starting or stopping
	state     atomic.Pointer[boot]
}

// boot is what a node has from one start to the next.
type boot struct {
	addr    string
	clock   *simclock.Clock
	network host.Network
	server  server // nil while stopped
	ready   <-chan struct{}
}

// server is what fogs and edges have in common.
type server interface {
	Done() <-chan struct{}
	Err() error
	Close() error
}

// newNode needs f.mu. A nil site makes a fog.
func (f *Federation) newNode(id string, site *Node) *Node {
	n := &Node{f: f, id: id, dir: "/data"}
	n.site = cmp.Or(site, n)
	n.host = f.net.AddHost(id, n.site.id, n.IsFog())
	n.host.Link().SetShape(f.opts.LAN)
	b := &boot{clock: simclock.New()}
	if n.IsFog() {
		f.net.Uplink(id).SetShape(f.opts.WAN)
		if b.addr = id + ":7400"; f.opts.TCP {
			b.addr = "127.0.0.1:0"
		}
	}
	if f.opts.Dir != "" {
		n.dir = filepath.Join(f.opts.Dir, id)
	} else {
		n.disk = simdisk.New(f.opts.Seed<<16 + uint64(len(f.nodes)))
	}
	n.state.Store(b)
	f.nodes = append(f.nodes, n)
	return n
}

// ID returns the node's id in the federation.
func (n *Node) ID() string { return n.id }

// IsFog reports whether the node is a fog.
func (n *Node) IsFog() bool { return n.site == n }

// Fog returns the fog of the node's site, which for a fog is itself.
func (n *Node) Fog() *Node { return n.site }

// Site returns the nodes of this node's site, the fog first.
func (n *Node) Site() []*Node { return n.f.where(func(o *Node) bool { return o.site == n.site }) }

// Addr returns the address of the node's fog.
func (n *Node) Addr() string { return n.site.state.Load().addr }

// Dir returns the node's data directory, which is on its Disk if it has one.
func (n *Node) Dir() string { return n.dir }

// Running reports whether the node has been started, and has not ended since.
func (n *Node) Running() bool {
	s := n.state.Load().server
	if s == nil {
		return false
	}
	select {
	case <-s.Done():
		return false
	default:
		return true
	}
}

// Err says why the node ended by itself, or is nil if it has not.
func (n *Node) Err() error {
	if s := n.state.Load().server; s != nil {
		return s.Err()
	}
	return nil
}

// Start starts the node unless it is running. It joins in the background.
func (n *Node) Start() error {
	n.lifecycle.Lock()
	defer n.lifecycle.Unlock()
	if n.Running() {
		return nil
	}
	_ = n.stop() // it ended by itself, and Err has said why
	old := n.state.Load()
	b := &boot{addr: old.addr, clock: simclock.New()}
	b.clock.SetWall(old.clock.Wall())
	if !n.f.opts.TCP {
		b.network = n.host.Boot()
	}
	var fsys disk.FS
	if n.disk != nil {
		fsys = n.disk.FS()
	}
	start := n.startEdge
	if n.IsFog() {
		start = n.startFog
	}
	if err := start(b, fsys); err != nil {
		n.host.Exit()
		return fmt.Errorf("%s: %w", n.id, err)
	}
	n.state.Store(b)
	return nil
}

func (n *Node) startFog(b *boot, fsys disk.FS) error {
	o := n.f.opts
	cfg := fog.Config{
		ID: n.id, Dir: n.dir, Listen: b.addr, Heartbeat: o.Heartbeat, RepairAfter: o.RepairAfter, RepairBytesPerSecond: -1,
		Log: o.Log.With("node", n.id), Host: host.Host{Clock: b.clock, Network: b.network}, FS: fsys,
	}
	for _, other := range n.f.Fogs() {
		if other != n && other.state.Load().ready != nil {
			cfg.Join = append(cfg.Join, other.Addr())
		}
	}
	if cfg.Secure = o.Secure; len(cfg.Join) > 0 {
		cfg.Token = n.f.Token(client.RoleFog)
	}
	if o.Fog != nil {
		o.Fog(&cfg)
	}
	server, err := fog.Start(cfg)
	if err == nil {
		b.server, b.ready, b.addr = server, server.Ready(), server.Addr()
	}
	return err
}

func (n *Node) startEdge(b *boot, fsys disk.FS) error {
	o := n.f.opts
	cfg := edge.Config{
		ID: n.id, Dir: n.dir, Fogs: []string{n.Addr()}, Reliability: n.reliability, CapacityBytes: o.CapacityBytes, Tags: maps.Clone(o.Tags),
		Log: o.Log.With("node", n.id), Host: host.Host{Clock: b.clock, Network: b.network}, FS: fsys,
	}
	cfg.Token = n.f.Token(client.RoleEdge)
	if o.Edge != nil {
		o.Edge(&cfg)
	}
	server, err := edge.Start(cfg)
	if err == nil {
		b.server, b.ready = server, server.Ready()
	}
	return err
}

// Ready is closed once the node, since its latest start, has joined or attached.
func (n *Node) Ready() <-chan struct{} { return n.state.Load().ready }

func (n *Node) awaitReady(ctx context.Context) error {
	b := n.state.Load()
	select {
	case <-b.ready:
		return nil
	case <-b.server.Done():
		return fmt.Errorf("%s ended: %w", n.id, b.server.Err())
	case <-ctx.Done():
		return fmt.Errorf("%s has not joined: %w", n.id, ctx.Err())
	}
}

// loopback reaches the node's own port without crossing a link.
func (n *Node) loopback() host.Host { return host.Host{Network: n.state.Load().network} }

// Stop shuts the node down cleanly, if it is running.
func (n *Node) Stop() error {
	n.lifecycle.Lock()
	defer n.lifecycle.Unlock()
	return n.stop()
}

func (n *Node) stop() error {
	closeServer := n.release()
	if closeServer == nil {
		return nil
	}
	n.Resume()
	defer n.host.Exit()
	if err := closeServer(); err != nil {
		return fmt.Errorf("stopping %s: %w", n.id, err)
	}
	return nil
}

// release marks the node stopped, and returns what closes its server, if any.
func (n *Node) release() func() error {
	b := n.state.Load()
	if b.server == nil {
		return nil
	}
	stopped := *b
	stopped.server = nil
	n.state.Store(&stopped)
	return func() error {
		defer b.clock.Forget()
		return b.server.Close()
	}
}

// Restart is Stop and then Start.
func (n *Node) Restart() error {
	if err := n.Stop(); err != nil {
		return err
	}
	return n.Start()
}

// Wipe kills the node and empties its disk.
func (n *Node) Wipe() error {
	if n.Kill(); n.disk == nil {
		return os.RemoveAll(n.dir)
	}
	n.disk.Wipe()
	return nil
}

// Clone returns a stopped edge at a fog's site, with this edge's id and a copy
// of its disk. A real directory should not be in use while it is copied.
func (n *Node) Clone(site *Node) (*Node, error) {
	if n.IsFog() {
		return nil, fmt.Errorf("%s is a fog; only an edge can be cloned", n.id)
	}
	n.f.mu.Lock()
	defer n.f.mu.Unlock()
	c := n.f.newNode(n.id, site.site)
	if c.reliability = n.reliability; n.disk != nil {
		c.disk = n.disk.Clone()
		return c, nil
	}
	c.dir = fmt.Sprintf("%s.clone-%d", n.dir, len(n.f.nodes))
	return c, os.CopyFS(c.dir, os.DirFS(n.dir))
}
