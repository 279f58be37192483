package fog

import (
	"context"
	"net"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/elfstore/elfstore/fog/internal/admin"
	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/consensus"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/door"
	"github.com/elfstore/elfstore/fog/internal/front"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/fog/internal/hot"
	"github.com/elfstore/elfstore/fog/internal/jobs"
	"github.com/elfstore/elfstore/fog/internal/keeper"
	"github.com/elfstore/elfstore/fog/internal/locks"
	"github.com/elfstore/elfstore/fog/internal/member"
	"github.com/elfstore/elfstore/fog/internal/monitor"
	"github.com/elfstore/elfstore/fog/internal/owner"
	"github.com/elfstore/elfstore/fog/internal/recovery"
	"github.com/elfstore/elfstore/fog/internal/registry"
	"github.com/elfstore/elfstore/fog/internal/repair"
	"github.com/elfstore/elfstore/fog/internal/site"
	"github.com/elfstore/elfstore/fog/internal/steward"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// parts is a fog wired together, and not yet running.
type parts struct {
	directory *directory.Directory
	groups    *consensus.Host
	member    *member.Member
	door      *door.Door
	monitor   *monitor.Monitor
	server    *wire.Server
	ready     chan struct{}
	loops     []func(context.Context)
}

func assemble(cfg Config, bound net.Addr, fail func(error)) (*parts, error) {
	ring, err := openRing(cfg, bound)
	if err != nil {
		return nil, err
	}
	identity, err := member.Open(cfg.FS, cfg.Dir, cfg.ID, len(cfg.Join) > 0)
	if err == nil {
		err = ring.Become(cfg.ID, identity.Incarnation)
	}
	if err != nil {
		return nil, err
	}
	// The directory, the overlay and the catalogs each need a little of the others.
	var (
		mux      = new(wire.Mux)
		overlay  *gossip.Gossip
		groups   *consensus.Host
		catalogs = new(keeper.Keeper)
		newer    = make(chan string, 1)
	)
	dir := directory.New(directory.Config{
		Self: cfg.ID, Heartbeat: cfg.Heartbeat, Host: cfg.Host, Log: cfg.Log, Mux: mux, Ring: ring, Insecure: cfg.Insecure, Removed: fail,
		Up: func(fog string) bool { return fog == cfg.ID || overlay.View().Up(fog) },
		Leader: func(id model.ID) string {
			if g := groups.Group(id); g != nil {
				return g.Status().Leader
			}
			return ""
		},
	})
	dir.Adopt(identity.Roster)
	overlay = gossip.New(gossip.Config{
		Self: cfg.ID, Heartbeat: cfg.Heartbeat, Clock: cfg.Host.Clock, Log: cfg.Log, Control: dir.Control, Catalogs: catalogs.Led,
		OnRoster: func(from string, _ uint64) {
			select {
			case newer <- from:
			default:
			}
		},
	})
	if groups, err = openGroups(cfg, dir, overlay.Poke); err != nil {
		return nil, err
	}

	names := &registry.Service{Directory: dir, Groups: groups}
	edges := site.New(dir, overlay, groups.LowOnSpace)
	mover := transfer.New(dir, overlay, edges)
	if !cfg.NoLearning {
		edges.Learning = site.Learning{HalfLife: cfg.LearnHalfLife, LostAfter: cfg.RepairAfter}
	}
	policies := &steward.Steward{Directory: dir, Registry: names, Gossip: overlay, Mover: mover, OptimizeEvery: cfg.OptimizeEvery}
	cache := hot.New(hot.Config{Directory: dir, Gossip: overlay, Site: edges, Mover: mover, BudgetBytes: cfg.CacheBytes, ColdAfter: cfg.ColdAfter})
	mending := repair.Config{CopiedBytes: new(atomic.Int64), Directory: dir, Gossip: overlay, Mover: mover, LostAfter: cfg.RepairAfter}
	if perSecond := cfg.RepairBytesPerSecond; perSecond > 0 {
		mending.Limit = rate.NewLimiter(rate.Limit(perSecond), int(min(max(perSecond/10, 1), 1<<30)))
	}
	catalogs.Directory, catalogs.Groups, catalogs.Gossip = dir, groups, overlay
	catalogs.NewWarden = func(t *keeper.Term) keeper.Warden { return repair.New(mending, t) }
	membership := member.New(member.Config{
		Identity: identity, FS: cfg.FS, Dir: cfg.Dir, Addr: cfg.reachableAt(bound), Seeds: cfg.Join, Buddies: cfg.Buddies, Ring: ring,
		Directory: dir, Registry: names, Groups: groups, Gossip: overlay, Newer: newer, Fail: fail,
	})
	filters := new(front.FilterCounts)
	operator := &admin.Admin{Directory: dir, Registry: names, Gossip: overlay, Mover: mover, LostAfter: cfg.RepairAfter}
	api := front.New(front.Config{Steward: policies, Hot: cache, Filters: filters, Directory: dir, Registry: names, Groups: groups, Gossip: overlay, Site: edges, Mover: mover})
	work := jobs.New(jobs.Config{Directory: dir, Gossip: overlay, Site: edges, Mover: mover, CatalogOf: api.CatalogOf})
	ranges := locks.New(locks.Config{Directory: dir, CatalogOf: api.CatalogOf})
	mover.Rate = work.IngestRate
	for _, part := range []interface{ Register(*wire.Mux) }{
		overlay, groups, names, edges, mover, catalogs, membership, policies, operator,
		owner.New(owner.Config{Directory: dir, Site: edges, Mover: mover, CatalogOf: api.CatalogOf, Admit: api.AdmitWrite, NoMigration: cfg.NoMigration}),
		api, work, cache, ranges,
		&recovery.Recovery{Directory: dir, Registry: names, Groups: groups, Mover: mover},
	} {
		part.Register(mux)
	}
	entrance := door.New(door.Config{Directory: dir, Registry: names, Site: edges, Ring: ring})
	entrance.Register(mux)
	mux.Authorize = entrance.Authorize
	p := &parts{
		directory: dir, groups: groups, member: membership, door: entrance, ready: make(chan struct{}),
		server: &wire.Server{Host: cfg.Host, Mux: mux, Greet: entrance.Greet, Log: cfg.Log},
		loops:  []func(context.Context){overlay.Run, edges.Run, mover.Run, catalogs.Run, membership.Run, policies.Run, cache.Run, operator.Run, ranges.Run},
	}
	if ring != nil {
		p.server.Guard = entrance
	}
	p.monitor = monitor.New(monitor.Config{Directory: dir, Groups: groups, Gossip: overlay, Filters: filters, RepairedBytes: mending.CopiedBytes})
	mux.Observe, edges.Traffic = p.monitor.Observe, p.monitor.Traffic
	p.loops = append(p.loops, p.monitor.Run, func(ctx context.Context) { p.announce(ctx, cfg, fail) })
	return p, nil
}

func openGroups(cfg Config, dir *directory.Directory, onIndexed func()) (*consensus.Host, error) {
	return consensus.Open(consensus.Config{
		FS: cfg.FS, Dir: cfg.FS.PathJoin(cfg.Dir, member.GroupsDir), Self: cfg.ID, Heartbeat: cfg.Heartbeat,
		Clock: cfg.Host.Clock, Log: cfg.Log, Control: dir.Control, Bulk: dir.Bulk, UnsafeStaleReads: cfg.Host.UnsafeStaleReads,
		NewMachine: func(id model.ID) consensus.Machine {
			if id == dir.Roster().Federation {
				return registry.NewMachine(id, dir)
			}
			return catalog.New(onIndexed)
		},
		Want: func(id model.ID) (consensus.Want, bool) {
			voters, learners := dir.Roster().Keepers(id)
			if len(voters) == 0 {
				return consensus.Want{}, false
			}
			return consensus.Want{Leader: voters[0], Voters: voters, Learners: learners}, true
		},
	})
}
