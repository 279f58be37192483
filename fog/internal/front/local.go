package front

import (
	"cmp"
	"context"
	"sync"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// anyLocal finds the newest committed version of the block on this fog's own
// edges, for a read that will take any. It returns nil if there is none.
func (d *download) anyLocal(ctx context.Context) *proto.Located {
	if !d.req.AnyVersion {
		return nil
	}
	var newest *proto.Held
	var replicas []model.Replica
	for store, held := range d.askEdges(ctx) {
		replica := model.Replica{Store: store, Fog: d.Directory.Self}
		if edge, _, ok := d.Gossip.View().Edge(store); ok {
			replica.Edge = edge.Name
		}
		switch {
		case d.pin != nil && *d.pin != (proto.Pin{Stream: held.Descriptor.Stream, Seq: held.Mark.Seq, Version: held.Mark.Version}):
		case newest == nil || compareHeld(held, newest) > 0:
			newest, replicas = held, []model.Replica{replica}
		case held.Content == newest.Content:
			replicas = append(replicas, replica)
		}
	}
	if newest == nil {
		return nil
	}
	desc, mark, sizeBytes := newest.Descriptor, newest.Mark, newest.Seal.SizeBytes
	extent := proto.Extent{Content: newest.Content}
	extent.OffsetBytes, extent.LengthBytes = d.remaining()
	if rest := sizeBytes - extent.OffsetBytes; extent.LengthBytes < 0 || extent.LengthBytes > rest {
		extent.LengthBytes = max(rest, 0)
	}
	return &proto.Located{
		Block: model.Block{
			Stream: desc.StreamName, StreamID: desc.Stream, ID: desc.Block, Seq: mark.Seq, Version: mark.Version,
			SizeBytes: sizeBytes, SHA256: newest.Seal.SHA256, Span: mark.Span, Labels: desc.Labels,
		},
		Pieces: []proto.Piece{{Extent: extent, Replicas: replicas}},
	}
}

func (d *download) askEdges(ctx context.Context) map[model.ID]*proto.Held {
	ctx, cancel := context.WithTimeout(ctx, d.Directory.Patience())
	defer cancel()
	var mu sync.Mutex
	var calls sync.WaitGroup
	found := map[model.ID]*proto.Held{}
	for _, store := range d.Site.Stores() {
		calls.Go(func() {
			held, err := proto.FindReplica.Call(ctx, d.Directory.Mux, &proto.FindReplicaRequest{Store: store, Stream: d.req.Stream, Block: d.req.ID})
			if err == nil && held.Mark != nil && held.Descriptor != nil {
				mu.Lock()
				defer mu.Unlock()
				found[store] = held
			}
		})
	}
	calls.Wait()
	return found
}

// compareHeld orders copies of one block id by age. Across streams of one name,
// only the content ids, which start with a stamp, can tell.
func compareHeld(a, b *proto.Held) int {
	if a.Descriptor.Stream != b.Descriptor.Stream {
		return a.Content.Compare(b.Content)
	}
	return cmp.Or(cmp.Compare(a.Mark.Seq, b.Mark.Seq), cmp.Compare(a.Mark.Version, b.Mark.Version))
}
