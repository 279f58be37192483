package transfer

import (
	"context"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Copy makes one more copy of whole content. The target's fog fetches it, so the
// bytes go straight between the two partitions.
func (m *Mover) Copy(ctx context.Context, source proto.Piece, target model.Replica, catalog model.ID, stamp model.Stamp) error {
	to := m.directory.Control(target.Fog)
	if err := m.directory.Connect(ctx, target.Fog, to); err != nil {
		return err
	}
	_, err := proto.Copy.Call(ctx, to, &proto.CopyRequest{Source: source, To: target.Store, Catalog: catalog, Stamp: stamp})
	return err
}

func (m *Mover) serveCopy(ctx context.Context, req *proto.CopyRequest) (*proto.Empty, error) {
	fetch := m.Fetch(ctx, &req.Source)
	defer fetch.Close()
	fetch.describe = true
	if err := fetch.connect(); err != nil {
		return nil, err
	}
	desc := fetch.held.Descriptor
	desc.Catalog, desc.Stamp, desc.Cache = req.Catalog, req.Stamp, false
	call, err := m.openWrite(ctx, req.To, desc, req.Source.Extent.LengthBytes)
	if err != nil {
		return nil, err
	}
	defer call.Close()
	if err := call.WritePayload(fetch); err != nil {
		return nil, err
	}
	return new(proto.Empty), call.Finish(nil)
}
