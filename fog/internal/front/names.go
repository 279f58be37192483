package front

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// catalogOf returns the catalog that a stream name is bound to.
func (f *Front) catalogOf(ctx context.Context, name string) (model.ID, error) {
	d := f.Directory
	if id, ok := f.bindings.get(name); ok {
		return d.Roster().Current(id), nil
	}
	if err := model.ValidStreamName(name); err != nil {
		return 0, err
	}
	id, err := f.Registry.Resolve(ctx, name, d.Brief()/4)
	if err != nil {
		if id = f.seek(ctx, name); id == 0 {
			id, err = f.Registry.Resolve(ctx, name, d.Patience())
		}
	}
	switch {
	case id != 0:
		f.bindings.set(name, id)
		return d.Roster().Current(id), nil
	case err != nil:
		return 0, err
	}
	return 0, catalog.NoStream(name)
}

// seek finds an existing stream without the registry, by the filters.
func (f *Front) seek(ctx context.Context, name string) model.ID {
	d := f.Directory
	candidates := f.Gossip.Route(ctx, catalog.NameProbe(name), d.Roster().Live).Candidates
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for batch := range slices.Chunk(candidates, parallelCatalogs) {
		answers := make(chan model.ID, len(batch))
		for _, id := range batch {
			go func() {
				if _, _, err := directory.Ask(ctx, d, id, 0, proto.Describe, &proto.DescribeRequest{Catalog: id, Name: name}); err != nil {
					id = 0
				}
				answers <- id
			}()
		}
		for range batch {
			if id := <-answers; id != 0 {
				return id
			}
		}
	}
	return 0
}

// claim binds a name to this fog's catalog, unless it is bound already, and
// returns the catalog that it is bound to.
func (f *Front) claim(ctx context.Context, name string) (model.ID, error) {
	id, ok := f.bindings.get(name)
	if !ok {
		own, err := f.ownCatalog(ctx)
		if err != nil {
			return 0, err
		}
		amended, err := f.Registry.Amend(ctx, &proto.Amendment{Claim: &proto.Claim{Name: name, Catalog: own}})
		if err != nil {
			// A stream that exists can be found without the registry.
			if id = f.seek(ctx, name); id == 0 {
				return 0, err
			}
		} else {
			id = amended.Catalog
		}
		f.bindings.set(name, id)
	}
	return f.Directory.Roster().Current(id), nil
}

// ownCatalog returns the catalog for streams created here. A fog that has just
// joined gives its buddies a moment to take their replicas of its own. Failing
// that it prefers another's, since its own would not outlive it.
func (f *Front) ownCatalog(ctx context.Context) (model.ID, error) {
	d := f.Directory
	for start := d.Host.Clock.Mono(); ; {
		r, waited := d.Roster(), d.Host.Clock.Mono()-start
		var own, other model.ID
		for _, id := range r.Live {
			wanted, _ := r.Keepers(id)
			switch {
			case r.Owner(id) == d.Self && f.replicated(r, id):
				return id, nil
			case r.Owner(id) == d.Self:
				own = id
			case other == 0 && len(r.Hosts(id)) >= len(wanted) && d.Up(r.Owner(id)):
				other = id
			}
		}
		entry, _ := r.Fog(d.Self)
		if id := cmp.Or(other, own); id != 0 && (entry.Leaving || waited >= d.Brief()) {
			return id, nil
		}
		if waited >= d.Patience() || !host.Sleep(ctx, d.Host.Clock, 10*time.Millisecond) {
			return 0, model.Errorf(model.Unavailable, "fog %s has no catalog yet; try again", d.Self)
		}
	}
}

func (f *Front) replicated(r *directory.Roster, id model.ID) bool {
	g := f.Groups.Group(id)
	wanted, _ := r.Keepers(id)
	return g == nil || len(g.Status().Voters) >= len(wanted)
}
