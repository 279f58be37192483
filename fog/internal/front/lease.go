package front

import (
	"cmp"
	"context"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const maxLeaseKeyBytes = 64

func validWriter(client, leaseKey string) error {
	if len(leaseKey) > maxLeaseKeyBytes {
		return model.Errorf(model.Invalid, "a lease key is at most %d bytes; use the one that lease open gave", maxLeaseKeyBytes)
	}
	return model.ValidClientName(cmp.Or(client, "unnamed"))
}

func (f *Front) lease(ctx context.Context, req *proto.LeaseRequest) (*model.Lease, error) {
	switch {
	case req.Action == proto.LeaseOpen:
		req.Key = model.NewID().String() + model.NewID().String()
	case req.Action != proto.LeaseRenew && req.Action != proto.LeaseRelease:
		return nil, model.Errorf(model.Invalid, "a lease can be opened, renewed or released")
	case req.Key == "":
		return nil, model.Errorf(model.Invalid, "the lease key is empty; use the one that lease open gave")
	}
	if req.Duration < 0 || req.Duration > model.MaxLease {
		return nil, model.Errorf(model.Invalid, "a lease of %s is outside 0 to the limit of %s", req.Duration, model.MaxLease)
	}
	if err := validWriter(req.Client, req.Key); err != nil {
		return nil, err
	}
	result, err := f.change(ctx, req.Stream, proto.Command{Op: req.Op, Lease: req})
	if err != nil {
		return nil, err
	}
	if result.Lease == nil {
		return nil, errReusedOp
	}
	return result.Lease, nil
}

func (f *Front) audit(ctx context.Context, req *proto.AuditRequest) (*proto.AuditPage, error) {
	id, err := f.catalogOf(ctx, req.Stream)
	if err != nil {
		return nil, err
	}
	return directory.AskLeader(ctx, f.Directory, id, proto.ReadAudit, &proto.ReadAuditRequest{Catalog: id, Request: *req})
}
