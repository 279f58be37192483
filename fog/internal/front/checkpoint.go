package front

import (
	"cmp"
	"context"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func (f *Front) changeCheckpoint(ctx context.Context, req *proto.CheckpointRequest) (*model.Checkpoint, error) {
	if err := cmp.Or(req.Validate(), validWriter(req.Client, req.Lease)); err != nil {
		return nil, err
	}
	result, err := f.change(ctx, req.Stream, proto.Command{Op: req.Op, Checkpoint: req})
	if err != nil {
		return nil, err
	}
	if result.Checkpoint == nil {
		return nil, errReusedOp
	}
	return result.Checkpoint, nil
}

func (f *Front) listCheckpoints(ctx context.Context, req *proto.ListCheckpointsRequest) (*proto.CheckpointList, error) {
	id, err := f.catalogOf(ctx, req.Stream)
	if err != nil {
		return nil, err
	}
	return directory.AskLeader(ctx, f.Directory, id, proto.ReadCheckpoints, &proto.DescribeRequest{Catalog: id, Name: req.Stream})
}
