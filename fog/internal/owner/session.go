package owner

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Past these a session's writers wait. It commits unasked at half of the first.
const (
	sessionEdits  = 1024
	unpulledBytes = 32 << 20
)

// session takes the provisional writes to one block.
type session struct {
	*Service
	name
	catalog, streamID model.ID
	seq               uint64
	since             model.Stamp
	lease, client     string

	// The work outlives the call that asked for it, and ends with ctx.
	ctx    context.Context
	cancel context.CancelCauseFunc
	// syncs is served by run, the only goroutine that commits.
	syncs   chan *syncRequest
	crowded chan struct{}
	changed host.Signal
	pullers sync.WaitGroup

	mu       sync.Mutex
	pending  []*edit
	unpulled int64
	active   bool // it has taken a write since it was last looked at
	closed   bool
	stamp    model.Stamp
	settings model.Settings
	home     []model.Replica
	shunned  model.ID // the edge that last failed a write
	// A retry is told from a new write by the latest one or two thousand ids.
	ops, olderOps map[model.OpID]bool
}

// edit is a write or a truncation that has been acknowledged.
type edit struct {
	proto.RangeEdit
	local model.Replica

	// These belong to the puller until pulled is closed. A truncation has none.
	write   *transfer.Write
	content *proto.Content
	pulled  chan struct{}
}

func (s *Service) start(req *proto.OpenWritesRequest, st *standing, granted *model.Block) {
	session := &session{
		Service: s, name: name{req.Stream, req.ID}, catalog: st.catalog, streamID: req.StreamID, seq: req.Seq,
		since: granted.Owner.Session, stamp: granted.Owner.Session, settings: st.settings, home: st.block.Replicas,
		lease: req.Lease, client: req.Client, active: true,
		syncs: make(chan *syncRequest), crowded: make(chan struct{}, 1), ops: map[model.OpID]bool{},
	}
	session.ctx, session.cancel = context.WithCancelCause(context.Background())
	s.mu.Lock()
	deposed := s.sessions[session.name]
	s.sessions[session.name] = session
	s.mu.Unlock()
	if deposed != nil {
		deposed.cancel(errors.New("another has begun"))
	}
	s.Mover.Later(session.run)
}

func (s *session) takesWrites() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.closed && s.ctx.Err() == nil
}

func (s *session) over() error {
	if cause := context.Cause(s.ctx); cause != nil {
		return moved(cause.Error())
	}
	return moved("it is closing")
}

// write syncs a region on one edge, and then gives it its place in the order.
func (s *session) write(ctx context.Context, req *proto.WriteFileRequest, payload model.Payload) error {
	if req.Lease != s.lease {
		return moved("it is under another lease")
	}
	s.mu.Lock()
	limit := s.settings.MaxBytes
	s.mu.Unlock()
	if limit > 0 && req.OffsetBytes+req.SizeBytes > limit {
		return model.Errorf(model.Invalid, "the block would be larger than the %d bytes that stream %q keeps; raise its --max-bytes", limit, s.stream)
	}
	if err := s.awaitRoom(ctx); err != nil {
		return err
	}
	e := &edit{RangeEdit: proto.RangeEdit{AtBytes: req.OffsetBytes, Truncate: req.Truncate}}
	var err error
	if !req.Truncate {
		err = s.store(ctx, e, req, payload)
	} else if _, err = payload.Next(); err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
		err = nil
	}
	taken := false
	if err == nil {
		taken, err = s.take(req.Op, e)
	}
	if !taken {
		s.discard([]*edit{e}, nil)
	}
	return err
}

// awaitRoom reserves one of the fog's edits. The wait is bounded, as the client
// may have given up without a word.
func (s *session) awaitRoom(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.Directory.Patience())
	defer cancel()
	for ctx.Err() == nil {
		changed := s.changed.Wait()
		s.mu.Lock()
		room := len(s.pending) < sessionEdits && s.unpulled < unpulledBytes
		s.mu.Unlock()
		if room && s.edits.Acquire(ctx, 1) == nil {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
		case <-s.ctx.Done():
			return s.over()
		}
	}
	return model.Errorf(model.Unavailable, "earlier writes to block %q are still being copied; try again", s.id).Because(model.Restart)
}

func (s *session) store(ctx context.Context, e *edit, req *proto.WriteFileRequest, payload model.Payload) error {
	s.mu.Lock()
	stamp, settings, home, shunned := s.stamp, s.settings, s.home, s.shunned
	s.mu.Unlock()
	desc := model.Descriptor{
		Content: model.NewContentID(stamp), Catalog: s.catalog, Stream: s.streamID, StreamName: s.stream,
		Settings: settings, Block: s.id, Stamp: stamp,
	}.OfRegion(e.AtBytes)
	// A remote writer's site comes last in the chain, as its uplink is busy already.
	if i := slices.IndexFunc(home, func(r model.Replica) bool { return r.Fog == req.Via }); i >= 0 {
		home = slices.Concat(home[:i], home[i+1:], home[i:i+1])
	}
	write, err := s.Mover.Plan(ctx, desc, req.SizeBytes, transfer.Wish{Beside: home})
	if err != nil {
		return err
	}
	planned := write.Planned()
	distance := func(r model.Replica) (d int) {
		if r.Fog != s.Directory.Self {
			d++
		}
		if r.Store == shunned {
			d += 2
		}
		return d
	}
	e.write, e.Extent = write, proto.Extent{Content: desc.Content, LengthBytes: req.SizeBytes}
	e.local = slices.MinFunc(planned, func(a, b model.Replica) int { return distance(a) - distance(b) })
	err = write.SendOne(ctx, payload, e.local)

	s.mu.Lock()
	defer s.mu.Unlock()
	if errors.Is(err, model.Restart) {
		s.shunned = e.local.Store
	} else if len(s.home) == 0 {
		s.home = planned
	}
	return err
}

// take reports false for the retry of a write that it already has.
func (s *session) take(op model.OpID, e *edit) (bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.ops[op] || s.olderOps[op]:
		return false, nil
	case s.closed:
		return false, s.over()
	case len(s.ops) == sessionEdits:
		s.olderOps, s.ops = s.ops, map[model.OpID]bool{}
	}
	s.ops[op], s.active = true, true
	if s.pending = append(s.pending, e); len(s.pending) >= sessionEdits/2 {
		select {
		case s.crowded <- struct{}{}:
		default:
		}
	}
	if e.write != nil {
		e.pulled = make(chan struct{})
		s.unpulled += e.Extent.LengthBytes
		s.pullers.Go(func() { s.pull(e) })
	}
	return true, nil
}

func (e *edit) piece() proto.Piece {
	return proto.Piece{Extent: e.Extent, Replicas: []model.Replica{e.local}}
}

// pull brings a region to full reliability, or else ends the session.
func (s *session) pull(e *edit) {
	defer close(e.pulled)
	cost := min(max(e.Extent.LengthBytes, pullingBytes/64), pullingBytes/4)
	if s.pulls.Acquire(s.ctx, cost) != nil {
		return
	}
	defer s.pulls.Release(cost)
	err := s.persist(func() (err error) {
		e.content, err = e.write.Pull(s.ctx, []proto.Piece{e.piece()}, true)
		return err
	})
	if err != nil {
		s.cancel(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unpulled -= e.Extent.LengthBytes
	s.changed.Notify()
}

// persist repeats a step for as long as a passing failure may last.
func (s *session) persist(step func() error) error {
	d := s.Directory
	for start := d.Host.Clock.Mono(); ; {
		err, patience := step(), d.Patience()
		if errors.Is(err, model.Fragmented) {
			patience = 5 * time.Minute // the merging is under way
		}
		if !errors.Is(err, model.Unavailable) || d.Host.Clock.Mono()-start > patience || !host.Sleep(s.ctx, d.Host.Clock, min(d.Heartbeat, 200*time.Millisecond)) {
			return err
		}
	}
}

// discard forgets edits whose pulls have ended, and frees the regions that were
// not committed.
func (s *session) discard(edits []*edit, committed map[model.ContentID]bool) {
	var unwanted []*transfer.Write
	for _, e := range edits {
		if e.write != nil && !committed[e.Extent.Content] {
			unwanted = append(unwanted, e.write)
		}
	}
	s.Mover.Abandon(s.catalog, unwanted...)
	s.edits.Release(int64(len(edits)))
}

// locate lays the pending edits over the committed version. They are read first:
// one that is committed in between is applied twice, which changes nothing.
func (s *session) locate(ctx context.Context, req proto.LocateRequest) (*proto.Located, error) {
	s.mu.Lock()
	pending := slices.Clone(s.pending)
	s.mu.Unlock()
	req.Catalog, req.Committed = s.catalog, true
	located, err := directory.AskLeader(ctx, s.Directory, s.catalog, proto.Locate, &req)
	switch {
	case err != nil:
		return nil, err
	case located.Block.Owner == nil || located.Block.Owner.Session != s.since:
		return nil, moved("its owner was deposed")
	case len(pending) == 0:
		return located, nil
	}
	sources := map[model.ContentID]proto.Piece{}
	var known []proto.Extent
	for _, piece := range located.Pieces {
		sources[piece.Extent.Content], known = piece, append(known, piece.Extent)
	}
	edits := make([]proto.RangeEdit, len(pending))
	for i, e := range pending {
		if edits[i] = e.RangeEdit; !e.Truncate && sources[e.Extent.Content].Replicas == nil {
			sources[e.Extent.Content] = e.piece()
		}
	}
	block := located.Block
	var extents []proto.Extent
	extents, block.SizeBytes = catalog.Preview(known, block.SizeBytes, edits, req.OffsetBytes, req.LengthBytes)
	block.SHA256 = nil
	pieces := make([]proto.Piece, len(extents))
	for i, extent := range extents {
		pieces[i] = sources[extent.Content]
		pieces[i].Extent = extent
	}
	return &proto.Located{Block: block, Pieces: pieces}, nil
}
