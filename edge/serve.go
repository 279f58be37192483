package edge

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/edge/internal/store"
	"github.com/elfstore/elfstore/edge/internal/tenancy"
	"github.com/elfstore/elfstore/edge/internal/worker"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// A transfer of more than proto.InlineBytes fills a stream's buffers, so only so
// many run at once. A further read waits. A further write is refused, since its
// bytes would pile up here while it waited.
const (
	maxLargeReads  = 64
	maxLargeWrites = 64
)

// server answers a fog's calls from the store.
type server struct {
	store         *store.Store
	ledger        *tenancy.Ledger
	id            model.ID
	reads, writes *semaphore.Weighted
	workers       *worker.Pool
}

func newMux(st *store.Store, ledger *tenancy.Ledger, id model.ID, clock host.Clock) *wire.Mux {
	s := &server{store: st, ledger: ledger, id: id, reads: semaphore.NewWeighted(maxLargeReads), writes: semaphore.NewWeighted(maxLargeWrites)}
	s.workers = worker.New(st, clock)
	mux := new(wire.Mux)
	proto.WriteReplica.HandleStream(mux, s.write)
	proto.ReadReplica.HandleStream(mux, s.read)
	proto.SettleReplicas.Handle(mux, s.settle)
	proto.ListReplicas.Handle(mux, s.list)
	proto.CheckReplicas.Handle(mux, s.check)
	proto.FindReplica.Handle(mux, s.find)
	proto.ScrubReplicas.Handle(mux, s.scrub)
	proto.ClaimEdge.Handle(mux, s.claim)
	proto.ListHoldings.Handle(mux, s.holdings)
	proto.Compute.HandleStream(mux, s.compute)
	proto.Gauge.Handle(mux, s.gauge)
	return mux
}

// own refuses a call meant for the store that this device had before a wipe. It
// is not NotFound, which would say that the other store has lost the replica.
func (s *server) own(id model.ID) error {
	if id != s.id {
		return model.Errorf(model.Unavailable, "the edge holds store %s, not %s", s.id, id).Because(model.Unreachable)
	}
	return nil
}

func (s *server) write(ctx context.Context, req *proto.WriteReplicaRequest, call *wire.Call) (*proto.Empty, error) {
	if err := s.own(req.Store); err != nil {
		return nil, err
	}
	if req.SizeBytes < 0 || req.SizeBytes > proto.InlineBytes {
		if !s.writes.TryAcquire(1) {
			return nil, model.Errorf(model.Unavailable, "the edge is busy with %d large writes; try again", maxLargeWrites)
		}
		defer s.writes.Release(1)
	}
	done, err := s.ledger.Admit(&req.Descriptor)
	if err != nil {
		return nil, err
	}
	defer done()
	return &proto.Empty{}, s.workers.Write(call.Content(req.SizeBytes), func(payload model.Payload) error {
		return s.store.Write(ctx, &req.Descriptor, req.Mark, req.SizeBytes, payload)
	})
}

func (s *server) read(ctx context.Context, req *proto.ReadReplicaRequest, call *wire.Call) (*proto.Empty, error) {
	if err := s.own(req.Store); err != nil {
		return nil, err
	}
	r, err := s.store.Read(req.Content, req.OffsetBytes, req.EndBytes)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	if r.Seal().SizeBytes > proto.InlineBytes {
		if err := s.reads.Acquire(ctx, 1); err != nil {
			return nil, model.Errorf(model.Unavailable, "the edge is busy with other reads: %w", err)
		}
		defer s.reads.Release(1)
	}
	if req.Describe {
		replica, err := r.Describe()
		if err != nil {
			return nil, err
		}
		if err := call.Queue(held(replica)); err != nil {
			return nil, err
		}
	}
	return &proto.Empty{}, call.WritePayload(r)
}

func (s *server) settle(_ context.Context, req *proto.SettleRequest) (*proto.Empty, error) {
	if err := s.own(req.Store); err != nil {
		return nil, err
	}
	return &proto.Empty{}, s.store.Settle(req.Marks, req.Drops)
}

func (s *server) list(_ context.Context, req *proto.ListReplicasRequest) (*proto.ReplicaPage, error) {
	if err := s.own(req.Store); err != nil {
		return nil, err
	}
	replicas, more, err := s.store.List(store.Query{Catalog: req.Catalog, Unsettled: req.Unsettled, Describe: req.Describe, After: req.After})
	page := &proto.ReplicaPage{More: more}
	for _, r := range replicas {
		page.Replicas = append(page.Replicas, *held(r))
	}
	return page, err
}

func (s *server) check(_ context.Context, req *proto.CheckRequest) (*proto.CheckReply, error) {
	if err := s.own(req.Store); err != nil {
		return nil, err
	}
	bad, err := s.store.Check(req.Contents)
	return &proto.CheckReply{Bad: bad}, err
}

func (s *server) find(_ context.Context, req *proto.FindReplicaRequest) (*proto.Held, error) {
	if err := s.own(req.Store); err != nil {
		return nil, err
	}
	replica, err := s.store.Find(req.Stream, req.Block)
	return held(replica), err
}

func (s *server) scrub(ctx context.Context, req *proto.ScrubReplicasRequest) (*proto.ScrubReplicasReply, error) {
	if err := s.own(req.Store); err != nil {
		return nil, err
	}
	done, err := s.store.Scrub(ctx)
	return &proto.ScrubReplicasReply{Checked: done.Checked, Corrupt: done.Corrupt, Damaged: done.Damaged}, err
}

func (s *server) claim(_ context.Context, req *proto.ClaimRequest) (*proto.Empty, error) {
	if err := s.own(req.Store); err != nil {
		return nil, err
	}
	return &proto.Empty{}, s.ledger.Change(req)
}

func (s *server) holdings(_ context.Context, req *proto.HoldingsRequest) (*proto.Holdings, error) {
	return s.ledger.Holdings(req.After), s.own(req.Store)
}

func (s *server) compute(ctx context.Context, req *proto.ComputeRequest, call *wire.Call) (*proto.Partial, error) {
	if err := s.own(req.Store); err != nil {
		return nil, err
	}
	return s.workers.Compute(ctx, req, call)
}

func (s *server) gauge(_ context.Context, req *proto.GaugeRequest) (*proto.Reading, error) {
	return s.workers.Reading(req.Function), s.own(req.Store)
}

func held(r store.Replica) *proto.Held {
	return &proto.Held{
		Content: r.Content, Stamp: r.Stamp, Seal: model.Seal{SizeBytes: r.SizeBytes, SHA256: r.SHA256},
		Mark: r.Mark, Damaged: r.Damaged, Age: r.Age, Descriptor: r.Descriptor,
	}
}
