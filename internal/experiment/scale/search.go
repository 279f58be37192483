package scale

import (
	"context"
	"fmt"
	"slices"

	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
)

// searches holds means. The fog that a search enters at does not count as asked.
type searches struct {
	askedIfHeld, askedIfAbsent float64
	falseMerges, falseCatalogs float64 // of the filters tested for absent values
}

type route struct {
	candidates     []model.ID
	buddies, asked int
	tested         int // catalogs, by their own filters
}

func (f *federation) measureSearches(ctx context.Context) (s searches, err error) {
	leaders := map[model.ID]string{}
	var catalogs []model.ID
	for _, g := range f.fogs {
		leaders[g.led[0].ID], catalogs = g.name, append(catalogs, g.led[0].ID)
	}
	search := func(entry *fog, value string) route {
		query := filter.Compile(model.Selector{"sensor": {value}}, nil)
		plan := entry.node.Plan(f.now, entry.led, query, catalogs)
		r := route{candidates: plan.Candidates, buddies: len(plan.Ask), tested: len(f.links)/len(f.pool) + 1}
		asked := map[string]bool{entry.name: true}
		for name, behind := range plan.Ask {
			buddy := f.named[name]
			r.candidates = append(r.candidates, buddy.node.Refer(f.now, buddy.led, query, behind)...)
			r.tested += len(behind)
			asked[name] = true
		}
		for _, id := range r.candidates {
			asked[leaders[id]] = true
		}
		r.asked = len(asked) - 1
		return r
	}
	tested, count := 0, float64(f.Searches)
	for i := range f.Searches {
		if err := ctx.Err(); err != nil {
			return s, err
		}
		entry, holder := f.pool[i%len(f.pool)], f.fogs[f.rng.IntN(len(f.fogs))]
		held := search(entry, sensor(holder.name, f.rng.IntN(f.EdgesPerFog+1)))
		if !slices.Contains(held.candidates, holder.led[0].ID) {
			return s, model.Errorf(model.Internal, "a search at %s missed the catalog of %s", entry.name, holder.name)
		}
		absent := search(entry, fmt.Sprint("absent-", i))
		s.askedIfHeld += float64(held.asked) / count
		s.askedIfAbsent += float64(absent.asked) / count
		s.falseMerges += float64(absent.buddies) / float64(len(f.pool)-1) / count
		s.falseCatalogs += float64(len(absent.candidates))
		tested += absent.tested
	}
	s.falseCatalogs /= float64(tested)
	return s, nil
}
