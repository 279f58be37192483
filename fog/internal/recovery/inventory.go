package recovery

import (
	"context"
	"slices"

	"github.com/elfstore/elfstore/fog/internal/census"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// found is one content, as all the edges that hold it describe it.
type found struct {
	desc     *model.Descriptor
	seal     model.Seal
	mark     *model.Mark
	replicas []model.Replica
}

// listing is one edge's place in its inventory.
type listing struct {
	edge  model.Replica
	held  []proto.Held
	after model.ContentID
	more  bool
}

// eachFound merges the edges' inventories of the lost catalog, in content order,
// holding one page of each.
func (b *rebuild) eachFound(ctx context.Context, visit func(*found) error) error {
	var listings []*listing
	for _, e := range b.census.Attached() {
		if slices.Contains(e.Catalogs, b.lost) {
			listings = append(listings, &listing{edge: census.ReplicaOn(e.Status), more: true})
		}
	}
	for {
		var least *proto.Held
		for _, l := range listings {
			if err := b.refill(ctx, l); err != nil {
				return err
			}
			if len(l.held) > 0 && (least == nil || l.held[0].Content.Compare(least.Content) < 0) {
				least = &l.held[0]
			}
		}
		if least == nil {
			return nil
		}
		f := new(found)
		for _, l := range listings {
			if len(l.held) > 0 && l.held[0].Content == least.Content {
				f.add(&l.held[0], l.edge)
				l.held = l.held[1:]
			}
		}
		if f.desc == nil {
			continue
		}
		if err := visit(f); err != nil {
			return err
		}
	}
}

func (f *found) add(held *proto.Held, edge model.Replica) {
	if held.Descriptor == nil || held.Descriptor.Cache {
		return
	}
	if f.desc == nil || held.Descriptor.Stamp > f.desc.Stamp {
		f.desc, f.seal = held.Descriptor, held.Seal
	}
	if held.Mark != nil {
		f.mark = held.Mark
	}
	f.replicas = append(f.replicas, edge)
}

func (b *rebuild) refill(ctx context.Context, l *listing) error {
	if len(l.held) > 0 || !l.more {
		return nil
	}
	req := &proto.ListReplicasRequest{Store: l.edge.Store, Catalog: b.lost, After: l.after, Describe: true}
	page, err := transfer.Ask(ctx, b.Mover, l.edge, proto.ListReplicas, req)
	if err != nil {
		return err
	}
	if l.held, l.more = page.Replicas, page.More && len(page.Replicas) > 0; l.more {
		l.after = l.held[len(l.held)-1].Content
	}
	return nil
}
