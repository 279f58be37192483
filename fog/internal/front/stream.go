package front

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// described is a stream's metadata as it was at a time on the monotonic clock.
type described struct {
	stream *model.Stream
	at     time.Duration
}

func (f *Front) createStream(ctx context.Context, req *proto.CreateStreamRequest) (*model.Stream, error) {
	req.Settings = req.Settings.WithDefaults()
	if err := cmp.Or(model.ValidStreamName(req.Name), req.Settings.Validate(), model.ValidMeta(req.Meta)); err != nil {
		return nil, err
	}
	catalog, err := f.claim(ctx, req.Name)
	if err != nil {
		return nil, err
	}
	var made *model.Stream
	create := &proto.Create{ID: model.NewID(), Request: *req}
	undo, err := f.Steward.VetCreate(ctx, catalog, create)
	if err == nil {
		made, err = f.changeStream(ctx, req.Name, proto.Command{Op: req.Op, Create: create})
	}
	if err != nil || made.ID != create.ID {
		undo()
	}
	return made, err
}

func (f *Front) updateStream(ctx context.Context, req *proto.UpdateStreamRequest) (*model.Stream, error) {
	switch {
	case len(req.Meta)+len(req.Remove) > 0 && req.IfVersion == 0:
		return nil, model.Errorf(model.Invalid, "a change to the metadata needs the version that it replaces; give --if-version")
	case (req.MaxAge != nil && *req.MaxAge < 0) || (req.MaxBytes != nil && *req.MaxBytes < 0):
		return nil, model.Errorf(model.Invalid, "a retention bound is negative; use 0 for none")
	}
	if err := cmp.Or(model.ValidMeta(req.Meta), req.ValidSchedule()); err != nil {
		return nil, err
	}
	if req.Policy != nil {
		catalog, err := f.catalogOf(ctx, req.Name)
		if err == nil {
			err = f.Steward.VetChange(ctx, catalog, req.Name, req.Policy)
		}
		if err != nil {
			return nil, err
		}
	}
	return f.changeStream(ctx, req.Name, proto.Command{Op: req.Op, Update: req})
}

func (f *Front) changeStream(ctx context.Context, name string, c proto.Command) (*model.Stream, error) {
	defer f.targets.forget(name)
	result, err := f.change(ctx, name, c)
	if err != nil {
		return nil, err
	}
	if result.Stream == nil || result.Stream.Name != name {
		return nil, errReusedOp
	}
	return f.withOwner(ctx, result.Stream), nil
}

func (f *Front) withOwner(ctx context.Context, s *model.Stream) *model.Stream {
	owned := *s
	if id, err := f.catalogOf(ctx, s.Name); err == nil {
		owned.Owner = f.Directory.Roster().Owner(id)
	}
	return &owned
}

func (f *Front) dropStream(ctx context.Context, req *proto.DropStreamRequest) (*proto.Empty, error) {
	defer f.targets.forget(req.Name)
	var dropped *model.Stream
	if id, err := f.catalogOf(ctx, req.Name); err == nil {
		dropped, _ = f.describe(ctx, id, req.Name, f.Directory.Brief()) // without it, nothing is repacked
	}
	_, err := f.change(ctx, req.Name, proto.Command{Op: req.Op, Drop: req})
	if err == nil {
		f.Steward.Dropped(dropped)
	}
	return new(proto.Empty), err
}

// getStream answers from the cache for one heartbeat, or for as long as the
// catalog cannot be reached. Callers who miss it together share one question.
func (f *Front) getStream(ctx context.Context, req *proto.GetStreamRequest) (*model.Stream, error) {
	d := f.Directory
	id, err := f.catalogOf(ctx, req.Name)
	if err != nil {
		return nil, err
	}
	if req.Latest {
		return f.describe(ctx, id, req.Name, d.Patience())
	}
	cached, ok := f.streams.get(req.Name)
	if ok && d.Host.Clock.Mono()-cached.at < d.Heartbeat && d.Leader(id) != d.Self {
		return cached.stream, nil
	}
	patience := d.Patience()
	if ok {
		patience = 0
	}
	answer, err, _ := f.describing.Do(req.Name, func() (any, error) { return f.describe(ctx, id, req.Name, patience) })
	switch {
	case err == nil:
		return answer.(*model.Stream), nil
	case ok && errors.Is(err, model.Unavailable):
		return cached.stream, nil
	}
	return nil, err
}

func (f *Front) describe(ctx context.Context, id model.ID, name string, patience time.Duration) (*model.Stream, error) {
	at := f.Directory.Host.Clock.Mono()
	s, _, err := directory.Ask(ctx, f.Directory, id, patience, proto.Describe, &proto.DescribeRequest{Catalog: id, Name: name})
	if errors.Is(err, model.NotFound) {
		f.streams.forget(name)
	}
	if err != nil {
		return nil, err
	}
	s = f.withOwner(ctx, s)
	f.streams.set(name, described{stream: s, at: at}, s.Meta, s.Settings.Labels)
	return s, nil
}
