package front

import (
	"cmp"
	"context"
	"slices"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func (f *Front) list(ctx context.Context, req *proto.ListRequest) (*proto.ListPage, error) {
	if err := req.Validate(); err != nil {
		return nil, err
	}
	id, err := f.catalogOf(ctx, req.Stream)
	if err != nil {
		return nil, err
	}
	return directory.AskLeader(ctx, f.Directory, id, proto.ListIDs, &proto.ListIDsRequest{Catalog: id, Request: *req})
}

func (f *Front) edit(ctx context.Context, req *proto.EditRequest) (*proto.EditReply, error) {
	if err := cmp.Or(req.Validate(), validWriter(req.Client, req.Lease)); err != nil {
		return nil, err
	}
	result, err := f.change(ctx, req.Stream, proto.Command{Op: req.Op, Commit: &proto.Commit{
		Stream: req.Stream, Lease: req.Lease, Client: req.Client, Changes: req.Changes, Discard: req.Discard,
	}})
	if err != nil {
		return nil, err
	}
	if !slices.EqualFunc(result.Blocks, req.Changes, func(b model.Block, c proto.Change) bool { return b.ID == c.ID && b.Stream == req.Stream }) {
		return nil, errReusedOp
	}
	return &proto.EditReply{Blocks: result.Blocks}, nil
}
