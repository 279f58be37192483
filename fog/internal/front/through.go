package front

import (
	"context"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/proto"
)

// AdmitWrite lets the fog's other parts share the budget for uploads.
func (f *Front) AdmitWrite(ctx context.Context, sizeBytes int64) (release func(), err error) {
	return f.writes.admit(ctx, sizeBytes)
}

// askOwner locates a writer's own read, which need not wait for a commit. It
// returns nil if that is left to the catalog.
func (d *download) askOwner(ctx context.Context, req *proto.LocateRequest) *proto.Located {
	session := d.req.Through
	if session == nil {
		return nil
	}
	located, err := directory.AskFog(ctx, d.Directory, session.Fog, proto.OwnerLocate, &proto.OwnerLocateRequest{Session: *session, Request: *req})
	if err != nil {
		return nil
	}
	return located
}
