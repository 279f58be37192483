// Package member makes a fog part of its federation and keeps it so. It founds
// or joins, keeps the roster fresh and on disk, founds the fog's catalog, and
// tells the registry where the groups that it leads are held.
//
// A catalog is founded only on the registry's own word that it never was, and
// takes no stream until the registry knows that it has been.
package member

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/consensus"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/fog/internal/keyring"
	"github.com/elfstore/elfstore/fog/internal/registry"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Config is what a Member needs of its fog.
type Config struct {
	Identity *Identity
	FS       disk.FS
	Dir      string
	Addr     string   // where other fogs reach this one
	Seeds    []string // the addresses given to join by
	Buddies  int
	Ring     *keyring.Ring // nil at an open fog

	Directory *directory.Directory
	Registry  *registry.Service
	Groups    *consensus.Host
	Gossip    *gossip.Gossip
	// Newer delivers the names of fogs that have a newer roster.
	Newer <-chan string
	// Fail ends the fog.
	Fail func(error)
}

// Member is one fog's membership.
type Member struct {
	Config
	ready chan struct{}

	saving sync.Mutex
}

// New returns a member that does nothing until Run.
func New(cfg Config) *Member { return &Member{Config: cfg, ready: make(chan struct{})} }

// Ready is closed once the fog is in the roster, and its catalog is founded.
func (m *Member) Ready() <-chan struct{} { return m.ready }

// Run works until ctx ends.
func (m *Member) Run(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { m.spread(ctx) })
	loops.Go(func() { m.fetch(ctx) })
	m.settle(ctx)
	loops.Wait()
}

// spread passes each new roster to the parts that hold on to one, and to the disk.
func (m *Member) spread(ctx context.Context) {
	d := m.Directory
	for {
		changed := d.Changed.Wait()
		r := d.Roster()
		m.Gossip.SetRoster(r.Version, r.Topology)
		m.Groups.Reconcile()
		var retry <-chan time.Time
		if err := m.save(r.Roster); err != nil {
			d.Log.Warn("cannot save the roster", "err", err)
			retry = d.Host.Clock.After(12 * d.Heartbeat)
		}
		select {
		case <-changed:
		case <-retry:
		case <-ctx.Done():
			return
		}
	}
}

func (m *Member) save(r *proto.Roster) error {
	m.saving.Lock()
	defer m.saving.Unlock()
	if r.Version <= m.Identity.Roster.Version {
		return nil
	}
	next := Identity{Name: m.Identity.Name, Incarnation: m.Identity.Incarnation, Roster: r}
	if err := next.save(m.FS, m.Dir); err != nil {
		return err
	}
	m.Identity.Roster = r
	return nil
}

// fetch follows the heartbeats' word of a newer roster. A fog that misses some
// others may have a roster too old to tell it whom to listen to, so it also asks
// around.
func (m *Member) fetch(ctx context.Context) {
	d := m.Directory
	for {
		var fog string
		select {
		case fog = <-m.Newer:
		case <-d.Host.Clock.After(model.MissedBeats * d.Heartbeat):
			fogs := d.Roster().Topology.Fogs()
			if len(m.Gossip.View().Partitions) >= len(fogs) {
				continue
			}
			fog = fogs[rand.IntN(len(fogs))]
		case <-ctx.Done():
			return
		}
		brief, cancel := context.WithTimeout(ctx, d.Patience())
		_ = d.Fetch(brief, fog) // the next beat brings another chance
		cancel()
	}
}

// settle brings the registry and this fog into agreement, whenever either changes.
func (m *Member) settle(ctx context.Context) {
	d := m.Directory
	const firstPause = 10 * time.Millisecond
	pause, lastWarning, ready := firstPause, "", false
	for ctx.Err() == nil {
		roster, groups := d.Changed.Wait(), m.Groups.Changed()
		err := m.step(ctx)
		if kind := kindOf(err); kind == model.Denied || kind == model.Conflict || kind == model.Invalid {
			m.Fail(err)
			return
		}
		if !ready && m.established() {
			ready = true
			close(m.ready)
		}
		if err == nil {
			pause, lastWarning = firstPause, ""
			select {
			case <-roster:
			case <-groups:
			case <-ctx.Done():
			}
			continue
		}
		limit := min(d.Heartbeat, time.Second)
		if pause == limit && !ready && err.Error() != lastWarning && ctx.Err() == nil {
			lastWarning = err.Error()
			d.Log.Warn("not yet part of a federation; still trying", "err", err)
		}
		host.Sleep(ctx, d.Host.Clock, pause)
		pause = min(2*pause, limit)
	}
}

func kindOf(err error) model.Kind {
	if err == nil {
		return 0
	}
	return model.AsError(err).Kind
}

func (m *Member) established() bool {
	r := m.Directory.Roster()
	entry, ok := r.Fog(m.Directory.Self)
	return ok && entry.Incarnation == m.Identity.Incarnation && bytes.Equal(entry.Key, m.Ring.PublicKey()) && len(m.unfounded(r)) == 0
}

func (m *Member) unfounded(r *directory.Roster) (catalogs []model.ID) {
	for _, c := range r.Catalogs {
		if c.Home == m.Directory.Self && len(c.Hosts) == 0 && c.Successor == 0 {
			catalogs = append(catalogs, c.ID)
		}
	}
	return catalogs
}

func (m *Member) step(ctx context.Context) error {
	d := m.Directory
	r := d.Roster()
	if r.IsRemoved(m.Identity.Incarnation) {
		return registry.RemovedFog(d.Self)
	}
	if entry, _ := r.Fog(d.Self); entry.Addr != m.Addr || !m.established() {
		if err := m.join(ctx); err != nil {
			return err
		}
		r = d.Roster()
		for _, id := range m.unfounded(r) {
			if _, err := m.Groups.Found(id); err != nil {
				return err
			}
		}
	}
	var errs []error
	for _, g := range m.Groups.Groups() {
		if entry, _ := r.Catalog(g.ID()); entry.Successor != 0 {
			errs = append(errs, m.Groups.Discard(g.ID()))
		} else if entry.ID != 0 || g.ID() == r.Federation {
			errs = append(errs, m.reportHosts(ctx, r, g))
		}
	}
	return errors.Join(errs...)
}

func (m *Member) reportHosts(ctx context.Context, r *directory.Roster, g *consensus.Group) error {
	status := g.Status()
	hosts := slices.Compact(slices.Sorted(slices.Values(slices.Concat(status.Voters, status.Learners))))
	if !status.Leading || slices.Equal(hosts, r.Hosts(g.ID())) {
		return nil
	}
	_, err := m.Registry.Amend(ctx, &proto.Amendment{Hosts: &proto.Hosts{Group: g.ID(), Fogs: hosts}})
	return err
}
