// Package jobs coordinates the jobs that clients bring to this fog, and passes other
// coordinators' steps to this fog's edges.
//
// A job lists its blocks, cuts them into tasks, has edges scan those in any order
// and as often as it takes, and then folds one result of each task in file order.
// Only the fold counts anything, which is why a block counts once. A job takes no
// lock on its stream, and keeps nothing on disk.
package jobs

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/fog/internal/site"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/compute/sandbox"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	maxJobs   = 32 // running or watching
	maxRecent = 100
	// maxRounds of computing run at once, since each holds partial results.
	maxRounds = 4
)

// The states of a job.
const (
	running   = "running"
	watching  = "watching"
	done      = "done"
	cancelled = "cancelled"
	failed    = "failed"
)

var errCancelled = errors.New("the job was cancelled")

// Config is what a Service needs of its fog.
type Config struct {
	Directory *directory.Directory
	Gossip    *gossip.Gossip
	Site      *site.Site
	Mover     *transfer.Mover
	// CatalogOf returns the catalog that a stream's name is bound to.
	CatalogOf func(ctx context.Context, stream string) (model.ID, error)
}

// Service is one fog's jobs.
type Service struct {
	Config
	modules sandbox.Cache
	rounds  chan struct{}
	ingest  ingestRates

	mu     sync.Mutex
	jobs   []*record // oldest first
	active int
}

// record is what can be seen of a job from outside.
type record struct {
	status                proto.JobStatus // under Service.mu
	started               time.Duration
	doneBytes, totalBytes atomic.Int64
	cancel                context.CancelCauseFunc // nil once it has ended
}

// New returns a service with no jobs.
func New(cfg Config) *Service { return &Service{Config: cfg, rounds: make(chan struct{}, maxRounds)} }

// Register adds the methods of jobs to a mux.
func (s *Service) Register(mux *wire.Mux) {
	proto.RunJob.HandleStream(mux, s.run)
	proto.ListJobs.Handle(mux, s.list)
	proto.CancelJob.Handle(mux, s.cancel)
	proto.PlanPut.Handle(mux, s.planPut)
	proto.Compute.HandleStream(mux, func(ctx context.Context, req *proto.ComputeRequest, call *wire.Call) (*proto.Partial, error) {
		return s.computeHere(call.UntilHangup(ctx), req)
	})
	proto.Gauge.Handle(mux, func(ctx context.Context, req *proto.GaugeRequest) (*proto.Reading, error) {
		session, err := s.attached(req.Store)
		if err != nil {
			return nil, err
		}
		return proto.Gauge.Call(ctx, session, req)
	})
}

func (s *Service) now() time.Duration { return s.Directory.Host.Clock.Mono() }

func (s *Service) begin(req *proto.RunJobRequest, cancel context.CancelCauseFunc) (*record, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.active == maxJobs {
		return nil, model.Errorf(model.Unavailable, "fog %s is running its limit of %d jobs; see elfctl job list, or use another fog", s.Directory.Self, maxJobs)
	}
	if len(s.jobs)-s.active >= maxRecent {
		oldest := slices.IndexFunc(s.jobs, func(r *record) bool { return r.cancel == nil })
		s.jobs = slices.Delete(s.jobs, oldest, oldest+1)
	}
	r := &record{started: s.now(), cancel: cancel, status: proto.JobStatus{
		ID: model.NewID(), Function: req.Function.Name, Stream: req.Query.Stream, State: running,
		StartedNanos: s.Directory.Host.Clock.Wall().UnixNano(),
	}}
	s.jobs = append(s.jobs, r)
	s.active++
	return r, nil
}

func (s *Service) setState(r *record, state string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r.status.State = state
}

func (s *Service) end(ctx context.Context, r *record, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case err == nil:
		r.status.State = done
	case ctx.Err() != nil:
		r.status.State = cancelled
	default:
		r.status.State, r.status.Error = failed, model.AsError(err).Message
	}
	r.status.Elapsed, r.cancel = s.now()-r.started, nil
	s.active--
}

// statusOf needs the lock.
func (s *Service) statusOf(r *record) proto.JobStatus {
	status := r.status
	status.Elapsed = cmp.Or(status.Elapsed, s.now()-r.started)
	status.TotalBytes = r.totalBytes.Load()
	status.DoneBytes = min(r.doneBytes.Load(), status.TotalBytes)
	return status
}

func (s *Service) list(_ context.Context, req *proto.ListJobsRequest) (*proto.JobList, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	list := new(proto.JobList)
	for _, r := range slices.Backward(s.jobs) {
		if strings.HasPrefix(r.status.Stream, req.Prefix) {
			list.Jobs = append(list.Jobs, s.statusOf(r))
		}
	}
	return list, nil
}

func (s *Service) cancel(_ context.Context, req *proto.CancelJobRequest) (*proto.Empty, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.jobs {
		if r.status.ID == req.ID && strings.HasPrefix(r.status.Stream, req.Prefix) {
			if r.cancel != nil {
				r.cancel(errCancelled)
			}
			return new(proto.Empty), nil
		}
	}
	return nil, model.Errorf(model.NotFound, "fog %s has no job %s; ask the fog at which it was started", s.Directory.Self, req.ID)
}
