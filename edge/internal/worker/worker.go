// Package worker runs the steps of jobs on an edge, and measures the edge's rates
// from its real work.
//
// Few steps run at once, each in bounded memory, and they give way to writes.
package worker

import (
	"context"
	"io"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/edge/internal/store"
	"github.com/elfstore/elfstore/internal/compute"
	"github.com/elfstore/elfstore/internal/compute/sandbox"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	maxWorkers = 2
	maxWaiting = 32
	// giveWay is the pause after each chunk while a write is in progress.
	giveWay = 2 * time.Millisecond
)

// Pool is an edge's workers.
type Pool struct {
	store *store.Store
	clock host.Clock
	// Modules have a worker of their own, so one that loops stops no built-in job.
	builtIn, sandboxed chan struct{}
	modules            sandbox.Cache
	steps, writes      atomic.Int32
	meter              meter
}

// New returns a pool that uses at most half the processors, or one.
func New(st *store.Store, clock host.Clock) *Pool {
	return &Pool{
		store: st, clock: clock, sandboxed: make(chan struct{}, 1),
		builtIn: make(chan struct{}, min(max(runtime.GOMAXPROCS(0)/2, 1), maxWorkers)),
	}
}

// Compute serves proto.Compute.
func (p *Pool) Compute(ctx context.Context, req *proto.ComputeRequest, call *wire.Call) (*proto.Partial, error) {
	defer p.steps.Add(-1)
	if p.steps.Add(1) > maxWaiting {
		return nil, model.Errorf(model.Unavailable, "the edge is busy with other jobs")
	}
	f, err := compute.New(req.Function)
	if err != nil {
		return nil, err
	}
	workers := p.builtIn
	if f.Name == proto.FuncWasm {
		module, release, err := p.modules.Acquire(ctx, f.Digest, f.Module)
		if err != nil {
			return nil, err
		}
		defer release()
		workers, f.Call = p.sandboxed, func(ctx context.Context, verb string, input io.Reader) ([]byte, error) {
			return module.Call(ctx, verb, input, f.TimeLimit)
		}
	}
	if !req.Moved {
		ctx = call.UntilHangup(ctx)
	}
	select {
	case workers <- struct{}{}:
		defer func() { <-workers }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if req.Moved {
		return p.scanMoved(ctx, f, req, call)
	}
	return p.scanReplica(ctx, f, req)
}

func (p *Pool) scanReplica(ctx context.Context, f *compute.Function, req *proto.ComputeRequest) (*proto.Partial, error) {
	if len(req.Pieces) != 1 {
		return nil, model.Errorf(model.Invalid, "a step in place reads one piece")
	}
	e, start := req.Pieces[0].Extent, p.clock.Mono()
	replica, err := p.store.Read(e.Content, e.OffsetBytes, e.OffsetBytes+e.LengthBytes)
	if err != nil {
		return nil, err
	}
	defer replica.Close()
	skipBytes := e.OffsetBytes % model.ChunkBytes
	if replica.Seal().SizeBytes < skipBytes+e.LengthBytes {
		return nil, model.Errorf(model.Unavailable, "the copy is shorter than the catalog says").Because(model.Corrupt)
	}
	r := p.paced(ctx, replica)
	if _, err := io.CopyN(io.Discard, r, skipBytes); err != nil {
		return nil, err
	}
	partial, err := f.Scan(ctx, io.LimitReader(r, e.LengthBytes), e.LengthBytes, req.Step)
	if err == nil && partial.Fault == "" {
		p.meter.add(f.Name, e.LengthBytes-partial.RestBytes, p.clock.Mono()-start)
	}
	return partial, err
}

func (p *Pool) scanMoved(ctx context.Context, f *compute.Function, req *proto.ComputeRequest, call *wire.Call) (*proto.Partial, error) {
	payload, start := &timed{Payload: call.Payload(), clock: p.clock}, p.clock.Mono()
	r := p.paced(ctx, payload)
	partial, err := f.Scan(ctx, r, req.SizeBytes, req.Step)
	if err != nil {
		return nil, err
	}
	// The sender hears the reply only after it has sent everything.
	if _, err := io.Copy(io.Discard, r); err != nil {
		return nil, err
	}
	if partial.Fault == "" && partial.RestBytes == 0 {
		p.observe(payload, f.Name, p.clock.Mono()-start)
	}
	return partial, nil
}

func (p *Pool) paced(ctx context.Context, payload model.Payload) io.Reader {
	return &compute.ChunkReader{Next: func() (model.Chunk, error) {
		if runtime.Gosched(); p.writes.Load() > 0 {
			host.Sleep(ctx, p.clock, giveWay)
		}
		if err := ctx.Err(); err != nil {
			return model.Chunk{}, err
		}
		return payload.Next()
	}}
}
