package serve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

// devReliabilities are dealt to the edges. The first two meet a default stream's target.
var devReliabilities = []float64{0.95, 0.9, 0.8, 0.99, 0.85, 0.92, 0.88}

// devLayout is the record file "layout", beside a directory for each node.
type devLayout struct {
	Addrs       []string          `msgpack:"a"` // of the fogs that have joined
	EdgesPerFog int               `msgpack:"e"`
	Gateways    map[string]string `msgpack:"g,omitempty"` // addresses, by kind
}

// devFederation is the nodes of "elfctl dev".
type devFederation struct {
	dir                   string
	fogCount, edgesPerFog int
	capacityBytes         int64
	template              fog.Config
	log                   *slog.Logger

	lock  io.Closer
	saved devLayout
	fogs  []*fog.Fog
	nodes []devNode // fogs first

	gateways gateways // of the first fog that is running

	joinTokens map[client.Role]client.Credentials
}

type devNode struct {
	server
	id    string
	ready <-chan struct{}
}

// removed reports whether an operator took the node out, which is no failure.
func (n devNode) removed() bool { return errors.Is(n.Err(), model.Removed) }

// open claims the directory, and takes from the last run what was not given.
func (d *devFederation) open(c *kit.Call) (err error) {
	if d.lock, err = disk.Claim(disk.OrReal(nil), d.dir, "dev", 1); err != nil {
		return err
	}
	if err := disk.Load(disk.OrReal(nil), filepath.Join(d.dir, "layout"), &d.saved); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return fmt.Errorf("%w; delete that file, and give the same --fogs and --edges as before", err)
	}
	if !c.IsSet("fogs") {
		d.fogCount = len(d.saved.Addrs)
	}
	if !c.IsSet("edges") {
		d.edgesPerFog = d.saved.EdgesPerFog
	}
	if d.fogCount < len(d.saved.Addrs) || d.edgesPerFog < d.saved.EdgesPerFog {
		return kit.Usagef("%s holds %s with %s each, and fewer would leave data out; choose another --dir",
			d.dir, kit.Count(len(d.saved.Addrs), "fog"), kit.Count(d.saved.EdgesPerFog, "edge"))
	}
	if host, port, _ := net.SplitHostPort(d.template.Listen); !c.IsSet("listen") {
		d.template.Listen = d.saved.Addrs[0]
	} else if port == "0" {
		d.template.Listen = freeAddr(host, portOf(d.saved.Addrs[0]))
	}
	return nil
}

func (d *devFederation) start(ctx context.Context) error {
	for i := range d.fogCount {
		if err := d.startFog(ctx, i); err != nil {
			return err
		}
		// Returning fogs may need each other; a new one needs those before it.
		if i+1 < len(d.saved.Addrs) {
			continue
		}
		if err := d.awaitReady(ctx); err != nil {
			return err
		}
	}
	layout := devLayout{EdgesPerFog: d.edgesPerFog, Gateways: d.saved.Gateways}
	for _, f := range d.fogs {
		layout.Addrs = append(layout.Addrs, f.Addr())
	}
	if err := disk.Save(disk.OrReal(nil), filepath.Join(d.dir, "layout"), &layout); err != nil {
		return err
	}
	for i := range d.fogs {
		for j := range d.edgesPerFog {
			if err := d.startEdge(ctx, i, j); err != nil {
				return err
			}
		}
	}
	if err := d.awaitReady(ctx); err != nil {
		return err
	}
	if err := d.revokeJoinTokens(ctx); err != nil {
		return err
	}
	for _, addr := range d.addrs() {
		if err := d.awaitSeen(ctx, addr); err != nil {
			return err
		}
	}
	return d.startGateways(&layout)
}

func (d *devFederation) startGateways(layout *devLayout) error {
	i := max(slices.IndexFunc(d.fogs, func(f *fog.Fog) bool { return f.Err() == nil }), 0)
	cfg := d.template
	cfg.ID, cfg.Log, d.gateways.preferred = d.nodes[i].id, d.log, layout.Gateways
	if err := d.gateways.start(d.fogs[i], cfg, d.addrs()); err != nil {
		return err
	}
	layout.Gateways = d.gateways.bound
	return disk.Save(disk.OrReal(nil), filepath.Join(d.dir, "layout"), layout)
}

func (d *devFederation) startFog(ctx context.Context, i int) (err error) {
	cfg := d.template
	if cfg.RescueAdmin = i == 0; i >= max(len(d.saved.Addrs), 1) {
		if cfg.Token, err = d.joinToken(ctx, client.RoleFog); err != nil {
			return err
		}
	}
	cfg.ID = fmt.Sprint("fog-", i+1)
	cfg.Dir, cfg.Log = filepath.Join(d.dir, cfg.ID), d.log.With("node", cfg.ID)
	if i > 0 {
		host, _, _ := net.SplitHostPort(cfg.Listen)
		port := portOf(d.fogs[0].Addr()) + i
		if i < len(d.saved.Addrs) {
			port = portOf(d.saved.Addrs[i])
		}
		cfg.Listen, cfg.Join = freeAddr(host, port), d.addrs()
		if host, _, err := net.SplitHostPort(cfg.Advertise); err == nil {
			cfg.Advertise = net.JoinHostPort(host, strconv.Itoa(portOf(cfg.Listen)))
		}
	} else if len(d.saved.Addrs) > 1 {
		cfg.Join = slices.Concat(cfg.Join, d.saved.Addrs[1:])
	}
	f, err := fog.Start(cfg)
	if err == nil {
		d.fogs, d.nodes = append(d.fogs, f), append(d.nodes, devNode{f, cfg.ID, f.Ready()})
	}
	return err
}

func (d *devFederation) startEdge(ctx context.Context, site, i int) error {
	token, err := d.joinToken(ctx, client.RoleEdge)
	if err != nil {
		return err
	}
	id := fmt.Sprintf("edge-%d-%d", site+1, i+1)
	// The other fogs are there for when an operator removes the edge's own.
	own := local(d.fogs[site].Addr())
	others := slices.DeleteFunc(d.addrs(), func(addr string) bool { return addr == own })
	e, err := edge.Start(edge.Config{
		ID: id, Dir: filepath.Join(d.dir, id), Fogs: append([]string{own}, others...), Token: token, Insecure: d.template.Insecure,
		Reliability: devReliabilities[(site+i)%len(devReliabilities)], CapacityBytes: d.capacityBytes, Log: d.log.With("node", id),
	})
	if err == nil {
		d.nodes = append(d.nodes, devNode{e, id, e.Ready()})
	}
	return err
}

// addrs are those of the fogs that are running.
func (d *devFederation) addrs() (addrs []string) {
	for _, f := range d.fogs {
		if f.Err() == nil {
			addrs = append(addrs, local(f.Addr()))
		}
	}
	return addrs
}

func (d *devFederation) awaitReady(ctx context.Context) error {
	for _, n := range d.nodes {
		if await(ctx, n, n.ready) || n.removed() {
			continue
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return fmt.Errorf("%s: %w", n.id, n.Err())
	}
	return nil
}

// awaitSeen returns when the fog at addr has heard of every node, and so can
// place replicas on them.
func (d *devFederation) awaitSeen(ctx context.Context, addr string) error {
	c, err := d.admin(addr)
	if err != nil {
		return err
	}
	defer c.Close()
	for told := time.Now(); ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		status, err := c.Status(ctx)
		if err != nil && !errors.Is(err, client.ErrUnavailable) {
			return err
		}
		up := map[string]bool{}
		for _, f := range status.Fogs {
			up[f.ID] = f.State == model.StateUp && !slices.Contains(status.Unreached, f.ID)
		}
		for _, e := range status.Edges {
			up[e.ID] = up[e.ID] || e.State == model.StateUp
		}
		missing := slices.IndexFunc(d.nodes, func(n devNode) bool { return !up[n.id] && n.Err() == nil })
		if missing < 0 {
			break
		}
		if time.Since(told) > 20*time.Second {
			told = time.Now()
			d.log.Warn("still waiting for a node to be seen", "node", d.nodes[missing].id, "at", addr)
		}
	}
	return ctx.Err()
}

// wait returns when ctx ends, or a node fails.
func (d *devFederation) wait(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	for _, n := range d.nodes {
		go func() {
			if await(ctx, n, nil); n.Err() != nil && !n.removed() {
				fail(fmt.Errorf("%s: %w", n.id, n.Err()))
			}
		}()
	}
	<-ctx.Done()
	return context.Cause(ctx)
}

// close stops all the nodes at once.
func (d *devFederation) close() error {
	d.gateways.stop()
	errs := make([]error, len(d.nodes))
	var closing sync.WaitGroup
	for i, n := range d.nodes {
		closing.Go(func() {
			if err := n.Close(); !n.removed() {
				errs[i] = err
			}
		})
	}
	closing.Wait()
	if d.lock != nil {
		errs = append(errs, d.lock.Close())
	}
	return cmp.Or(errs...)
}
