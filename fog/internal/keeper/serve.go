package keeper

import (
	"context"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/registry"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Register adds the catalogs' methods to a mux.
func (k *Keeper) Register(mux *wire.Mux) {
	proto.Propose.Handle(mux, k.propose)
	proto.Prepare.Handle(mux, k.prepare)
	proto.AwaitChange.Handle(mux, k.awaitChange)
	proto.Survey.Handle(mux, k.survey)
	proto.AwaitBlocks.Handle(mux, k.await)
	proto.Export.Handle(mux, k.export)
	proto.FindSeat.Handle(mux, func(ctx context.Context, req *proto.FindSeatRequest) (*proto.FoundSeat, error) {
		return read(ctx, k, req.Catalog, func(t *Term, v *catalog.View) (*proto.FoundSeat, error) { return v.FindSeat(&req.Request, t.Now()) })
	})
	proto.ReadCheckpoints.Handle(mux, func(ctx context.Context, req *proto.DescribeRequest) (*proto.CheckpointList, error) {
		return read(ctx, k, req.Catalog, func(_ *Term, v *catalog.View) (*proto.CheckpointList, error) { return v.Checkpoints(req.Name) })
	})
	proto.Describe.Handle(mux, func(ctx context.Context, req *proto.DescribeRequest) (*model.Stream, error) {
		return read(ctx, k, req.Catalog, func(t *Term, v *catalog.View) (*model.Stream, error) {
			s, err := v.Stream(req.Name)
			if err == nil {
				v.ShowLease(s, t.Now())
			}
			return s, err
		})
	})
	proto.Locate.Handle(mux, k.locate)
	proto.ListIDs.Handle(mux, func(ctx context.Context, req *proto.ListIDsRequest) (*proto.ListPage, error) {
		return read(ctx, k, req.Catalog, func(_ *Term, v *catalog.View) (*proto.ListPage, error) { return v.List(&req.Request) })
	})
	proto.SearchBlocks.Handle(mux, func(ctx context.Context, req *proto.SearchRequest) (*proto.Matches, error) {
		return read(ctx, k, req.Catalog, func(_ *Term, v *catalog.View) (*proto.Matches, error) {
			return v.FindBlocks(&req.Query, req.From, req.Limit)
		})
	})
	proto.SearchStreams.Handle(mux, func(ctx context.Context, req *proto.SearchRequest) (*proto.Matches, error) {
		return read(ctx, k, req.Catalog, func(t *Term, v *catalog.View) (*proto.Matches, error) {
			page, now := v.FindStreamsWithin(req.Query.Prefix, req.Query.Labels, req.From, req.Limit), t.Now()
			for i := range page.Streams {
				v.ShowLease(&page.Streams[i], now)
			}
			return page, nil
		})
	})
	proto.ReadAudit.Handle(mux, func(ctx context.Context, req *proto.ReadAuditRequest) (*proto.AuditPage, error) {
		return read(ctx, k, req.Catalog, func(_ *Term, v *catalog.View) (*proto.AuditPage, error) { return v.Audit(&req.Request) })
	})
	proto.Nudge.Handle(mux, func(_ context.Context, req *proto.NudgeRequest) (*proto.Empty, error) {
		t, err := k.term(req.Catalog)
		if err != nil {
			return nil, err
		}
		t.warden.Nudge(req.Store, req.Full)
		return new(proto.Empty), nil
	})
}

// read answers from a linearizable view of a catalog that this fog leads.
func read[Resp any](ctx context.Context, k *Keeper, id model.ID, answer func(*Term, *catalog.View) (*Resp, error)) (resp *Resp, err error) {
	t, err := k.term(id)
	if err != nil {
		return nil, err
	}
	err = t.Read(ctx, func(v *catalog.View) (err error) {
		resp, err = answer(t, v)
		return err
	})
	if err != nil {
		return nil, err
	}
	return resp, nil
}

func (k *Keeper) propose(ctx context.Context, req *proto.ProposeRequest) (*proto.Result, error) {
	t, err := k.term(req.Catalog)
	if err != nil {
		return nil, err
	}
	if c := &req.Command; (c.Create != nil || (c.Commit != nil && len(c.Commit.Contents) > 0)) && k.Groups.LowOnSpace() {
		return nil, model.Errorf(model.Unavailable, "the disk of fog %s is nearly full; free space there, or delete blocks", k.Directory.Self).Because(model.NoSpace)
	}
	return t.proposeSettled(ctx, req.Command)
}

func (k *Keeper) prepare(ctx context.Context, req *proto.PrepareRequest) (*proto.Prepared, error) {
	var refusal error
	prepared, err := read(ctx, k, req.Catalog, func(t *Term, v *catalog.View) (prepared *proto.Prepared, _ error) {
		prepared, refusal = v.Prepare(req.Op, &req.Commit, t.Now())
		return prepared, nil
	})
	if err != nil || refusal == nil {
		return prepared, err
	}
	done, err := k.propose(ctx, &proto.ProposeRequest{Catalog: req.Catalog, Command: proto.Command{Op: req.Op, Refuse: model.AsError(refusal)}})
	return &proto.Prepared{Done: done}, err
}

func (k *Keeper) survey(ctx context.Context, req *proto.SurveyRequest) (*proto.Health, error) {
	t, err := k.term(req.Catalog)
	if err != nil {
		return nil, err
	}
	health, err := t.warden.Survey(ctx, req.Without)
	if err != nil {
		return nil, err
	}
	health.Leader, health.Tolerant = k.Directory.Self, registry.Tolerant(t.group.Status(), k.Directory.Up)
	return health, nil
}

func (k *Keeper) export(_ context.Context, req *proto.ExportRequest) (page *proto.Exported, err error) {
	g := k.Groups.Group(req.Catalog)
	if g == nil || req.Catalog == k.Directory.Roster().Federation {
		return nil, model.Errorf(model.NotFound, "fog %s holds no replica of catalog %s", k.Directory.Self, req.Catalog)
	}
	err = g.Peek(viewing(func(v *catalog.View) error {
		page = v.Export(req.From)
		return nil
	}))
	return page, err
}
