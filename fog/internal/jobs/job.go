package jobs

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/compute"
	"github.com/elfstore/elfstore/internal/compute/sandbox"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	reportEvery = 250 * time.Millisecond
	// settleFor lets a burst of changes become one round of a watch.
	settleFor = 50 * time.Millisecond
)

// job is one request in progress. One goroutine runs it.
type job struct {
	*Service
	req      *proto.RunJobRequest
	call     *wire.Call
	record   *record
	function *compute.Function
	reported time.Duration
	streamID model.ID
	memo     memo
	folded   folded
}

func (s *Service) run(ctx context.Context, req *proto.RunJobRequest, call *wire.Call) (*proto.Empty, error) {
	if err := cmp.Or(model.ValidStreamName(req.Query.Stream), req.Query.Validate(), req.On.Validate(), validBeta(req.Beta)); err != nil {
		return nil, err
	}
	req.Function.Span, req.Function.Pack = req.Query.Span, true
	function, err := compute.New(req.Function)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(call.UntilHangup(ctx))
	defer cancel(nil)
	j := &job{Service: s, req: req, call: call, function: function}
	if j.record, err = s.begin(req, cancel); err != nil {
		return nil, err
	}
	err = j.run(ctx)
	s.end(ctx, j.record, err)
	if err != nil && errors.Is(context.Cause(ctx), errCancelled) {
		err = errCancelled
	}
	return new(proto.Empty), err
}

func validBeta(beta int) error {
	if beta < 0 {
		return model.Errorf(model.Invalid, "beta is a number of edges; give 1 or more, or none for any number")
	}
	return nil
}

func (j *job) run(ctx context.Context) error {
	if err := j.report(); err != nil {
		return err
	}
	if f := j.function; f.Name == proto.FuncWasm {
		if len(f.Module) == 0 || len(f.Module) > proto.MaxPackedModuleBytes || f.TimeLimit < 0 || f.TimeLimit > sandbox.MaxTime {
			return model.Errorf(model.Invalid, "wasm needs a module of up to 3 MiB when gzipped, and a time limit of up to %v", sandbox.MaxTime)
		}
		digest := sha256.Sum256(f.Module)
		f.Digest = string(digest[:])
		module, release, err := j.modules.Acquire(ctx, f.Digest, f.Module)
		if err != nil {
			return err
		}
		defer release()
		f.Call = func(ctx context.Context, verb string, input io.Reader) ([]byte, error) {
			return module.Call(ctx, verb, input, f.TimeLimit)
		}
	}
	for {
		seen, err := j.round(ctx)
		if j.req.Watch && (errors.Is(err, model.Partial) || errors.Is(err, model.StaleVersion)) {
			return model.Errorf(model.Unavailable, "%v", err) // the client starts the watch again
		}
		if err != nil || !j.req.Watch {
			return err
		}
		j.setState(j.record, watching)
		if err := j.awaitChange(ctx, seen); err != nil {
			return err
		}
		j.setState(j.record, running)
	}
}

func (j *job) awaitChange(ctx context.Context, seen proto.Fingerprint) error {
	for host.Sleep(ctx, j.Directory.Host.Clock, settleFor) {
		answer, err := ask(ctx, j.Service, j.req.Query.Stream, proto.AwaitChange, func(catalog model.ID) *proto.AwaitChangeRequest {
			return &proto.AwaitChangeRequest{Catalog: catalog, StreamID: j.streamID, Query: j.req.Query, Seen: seen}
		})
		if (err == nil && answer.Changed) || (err != nil && !model.Transient(err)) {
			return err
		}
	}
	return ctx.Err()
}

// report sends the job's progress, unless it did so lately.
func (j *job) report() error {
	if now := j.now(); j.reported == 0 || now-j.reported >= reportEvery {
		j.mu.Lock()
		status := j.statusOf(j.record)
		j.mu.Unlock()
		j.reported = now
		return j.call.Send(&proto.JobEvent{Status: &status})
	}
	return nil
}

// ask calls the leader of a stream's catalog.
func ask[Req, Resp any](ctx context.Context, s *Service, stream string, method wire.Method[Req, Resp], req func(catalog model.ID) *Req) (*Resp, error) {
	catalog, err := s.CatalogOf(ctx, stream)
	if err != nil {
		return nil, err
	}
	return directory.AskLeader(ctx, s.Directory, catalog, method, req(catalog))
}

func (s *Service) describe(ctx context.Context, stream string) (*model.Stream, error) {
	return ask(ctx, s, stream, proto.Describe, func(catalog model.ID) *proto.DescribeRequest {
		return &proto.DescribeRequest{Catalog: catalog, Name: stream}
	})
}
