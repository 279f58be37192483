package transfer

import (
	"context"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Copy makes one more copy of whole content. The target's fog fetches it, so the
// bytes go straight between the two partitions. Settings, if set, replace those
// that the source was written with.
func (m *Mover) Copy(ctx context.Context, source proto.Piece, target model.Replica, catalog model.ID, stamp model.Stamp, settings *model.Settings) error {
	to := m.directory.Control(target.Fog)
	if err := m.directory.Connect(ctx, target.Fog, to); err != nil {
		return err
	}
	_, err := proto.Copy.Call(ctx, to, &proto.CopyRequest{Source: source, To: target.Store, Catalog: catalog, Stamp: stamp, Settings: settings})
	return err
}

func (m *Mover) serveCopy(ctx context.Context, req *proto.CopyRequest) (*proto.Empty, error) {
	return new(proto.Empty), m.Rewrite(ctx, &req.Source, req.To, func(d *model.Descriptor) {
		if d.Catalog, d.Stamp, d.Cache = req.Catalog, req.Stamp, false; req.Settings != nil {
			d.Settings = *req.Settings
		}
	})
}

// Rewrite fetches whole content and writes it to one of this fog's edges, under
// the source's descriptor as amended.
func (m *Mover) Rewrite(ctx context.Context, source *proto.Piece, to model.ID, amend func(*model.Descriptor)) error {
	fetch := m.Fetch(ctx, source)
	defer fetch.Close()
	fetch.describe = true
	if err := fetch.connect(); err != nil {
		return err
	}
	desc := fetch.held.Descriptor
	amend(desc)
	call, err := m.openWrite(ctx, to, desc, source.Extent.LengthBytes)
	if err != nil {
		return err
	}
	defer call.Close()
	if err := call.WritePayload(fetch); err != nil {
		return err
	}
	return call.Finish(nil)
}
