// Package recovery rebuilds lost catalogs, from any replica of them that
// survives and from the descriptions that edges keep with every copy.
//
// A lost catalog is rebuilt into a new one, never in place: the copies that name
// the old id are then outside any catalog's collection, so what recovery misses
// is kept for its next run. Every step can be repeated.
package recovery

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/census"
	"github.com/elfstore/elfstore/fog/internal/consensus"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/registry"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Recovery serves the operator's request.
type Recovery struct {
	Directory *directory.Directory
	Registry  *registry.Service
	Groups    *consensus.Host
	Mover     *transfer.Mover

	running sync.Mutex
}

// Register adds the method to a mux.
func (r *Recovery) Register(mux *wire.Mux) { proto.Recover.Handle(mux, r.recover) }

func (r *Recovery) recover(ctx context.Context, req *proto.RecoverRequest) (*proto.RecoverReply, error) {
	r.running.Lock()
	defer r.running.Unlock()
	if err := r.reviveRegistry(ctx, req.Force); err != nil {
		return nil, err
	}
	c, err := r.gatherEdges(ctx)
	if err != nil {
		return nil, err
	}
	lost, err := r.findLost(ctx, c, req.Force)
	if err != nil {
		return nil, err
	}
	reply := new(proto.RecoverReply)
	for i, id := range lost {
		successor, err := r.successorOf(ctx, c, id, i)
		if err == nil {
			err = (&rebuild{Recovery: r, census: c, lost: id, successor: successor, reply: reply}).run(ctx)
		}
		if err == nil {
			_, err = r.Registry.Amend(ctx, &proto.Amendment{Replace: &proto.CatalogEntry{ID: id, Successor: successor}})
		}
		if err != nil {
			return nil, fmt.Errorf("recovery stopped, and can be run again: %w", err)
		}
		reply.Catalogs++
	}
	if reply.Catalogs > 0 {
		reply.Caveats = append(reply.Caveats,
			"blocks and streams that were deleted shortly before the loss, or while an edge was away, may have come back",
			"blocks held only by edges that are not attached are missing; run recover again when they are",
			"leases, audit logs and the memory of retried operations are gone")
	}
	if reply.Unconfirmed > 0 {
		reply.Caveats = append(reply.Caveats, fmt.Sprintf(
			"no edge had heard of the commit of %d blocks: their order is a guess, and their puts may never have been acknowledged", reply.Unconfirmed))
	}
	return reply, nil
}

// checkGone refuses to give up on a group that may be alive beyond a partition.
func (r *Recovery) checkGone(c *census.Census, group model.ID, what string, force bool) error {
	hosts := c.Roster.Hosts(group)
	away := slices.DeleteFunc(slices.Clone(hosts), func(fog string) bool { return c.Sites[fog] != nil })
	if force || 2*len(away) < len(hosts) || len(away) == 0 {
		return nil
	}
	return model.Errorf(model.Conflict, "%s may still be alive on %s; restart or reconnect them, or if their disks are gone for good, use --force",
		what, strings.Join(away, ", "))
}

// reviveRegistry makes this fog's replica the whole registry, if that has no
// leader. The fogs that held it and are gone are removed, so that one which came
// back with its disk could not pass for a member.
func (r *Recovery) reviveRegistry(ctx context.Context, force bool) error {
	d := r.Directory
	if r.Registry.Refresh(ctx, d.Patience()) == nil {
		return nil
	}
	c := census.Take(ctx, d, nil)
	federation := c.Roster.Federation
	if err := r.checkGone(c, federation, "the registry", force); err != nil {
		return err
	}
	g := r.Groups.Group(federation)
	if g == nil {
		return model.Errorf(model.Conflict, "fog %s holds no copy of the registry; run recover at one of %s, or if none is left, found a new federation for the edges",
			d.Self, strings.Join(c.Roster.RegistryHosts, ", "))
	}
	if err := g.Seize(); err != nil {
		return err
	}
	for _, fog := range c.Roster.RegistryHosts {
		if entry, ok := c.Roster.Fog(fog); ok && c.Sites[fog] == nil {
			change := &proto.NodeChange{Action: proto.NodeRemove, Fog: fog, Incarnation: entry.Incarnation}
			if _, err := r.Registry.Amend(ctx, &proto.Amendment{Node: change}); err != nil {
				return err
			}
		}
	}
	return nil
}

// gatherEdges adopts the edges of lost federations, and returns a census once no
// more have attached for as long as an edge takes to dial again.
func (r *Recovery) gatherEdges(ctx context.Context) (*census.Census, error) {
	d := r.Directory
	const rounds = 8 // are counted, not time, so that a fog that was paused still waits
	quiet := max(2*d.Heartbeat, 2*time.Second)
	attached, calm := -1, 0
	for {
		c := census.Take(ctx, d, nil)
		for _, site := range c.Sites {
			strangers := slices.DeleteFunc(site.Strangers, func(id model.ID) bool { return slices.Contains(c.Roster.Adopted, id) })
			if len(strangers) > 0 {
				if _, err := r.Registry.Amend(ctx, &proto.Amendment{Adopt: strangers}); err != nil {
					return nil, err
				}
				attached = -1
			}
		}
		if n := len(c.Attached()); n != attached {
			attached, calm = n, 0
		} else if calm++; calm == rounds {
			return c, nil
		}
		if !host.Sleep(ctx, d.Host.Clock, quiet/rounds) {
			return nil, ctx.Err()
		}
	}
}

// findLost returns the catalogs that have no leader, and those that edges hold
// copies for but that are not live.
func (r *Recovery) findLost(ctx context.Context, c *census.Census, force bool) ([]model.ID, error) {
	d := r.Directory
	var lost []model.ID
	for _, id := range c.Silent() {
		if _, err := directory.AskLeader(ctx, d, id, proto.Survey, &proto.SurveyRequest{Catalog: id}); err == nil {
			continue
		}
		if err := r.checkGone(c, id, "the catalog of fog "+c.Roster.Owner(id), force); err != nil {
			return nil, err
		}
		lost = append(lost, id)
	}
	for _, e := range c.Attached() {
		for _, id := range e.Catalogs {
			if !slices.Contains(c.Roster.Live, id) && !slices.Contains(lost, id) {
				lost = append(lost, id)
			}
		}
	}
	return lost, ctx.Err()
}

// successorOf returns the catalog to rebuild into, once it is founded. Its id
// follows from the lost one's, so that an interrupted run is taken up again.
func (r *Recovery) successorOf(ctx context.Context, c *census.Census, lost model.ID, turn int) (model.ID, error) {
	d := r.Directory
	if current := d.Roster().Current(lost); current != lost {
		return current, nil
	}
	const odd = 0x9e3779b97f4a7c15 // multiplying by it permutes the non-zero ids
	successor, home := lost*odd, c.Roster.Owner(lost)
	homes := slices.DeleteFunc(slices.Clone(c.Roster.Fogs), func(f proto.FogEntry) bool { return f.Leaving || c.Sites[f.Name] == nil })
	if len(homes) == 0 {
		return 0, model.Errorf(model.Unavailable, "no fog that is up can take a catalog; join one")
	}
	if !slices.ContainsFunc(homes, func(f proto.FogEntry) bool { return f.Name == home }) {
		home = homes[turn%len(homes)].Name
	}
	if _, err := r.Registry.Amend(ctx, &proto.Amendment{Provide: home, Fresh: successor}); err != nil {
		return 0, err
	}
	for start := d.Host.Clock.Mono(); !slices.Contains(d.Roster().Live, successor); {
		if d.Host.Clock.Mono()-start > 2*d.Patience() || !host.Sleep(ctx, d.Host.Clock, 10*time.Millisecond) {
			return 0, model.Errorf(model.Unavailable, "fog %s has not founded the new catalog", home)
		}
	}
	return successor, nil
}
