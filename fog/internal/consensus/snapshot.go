package consensus

import (
	"bufio"
	"context"
	"errors"
	"io"
	"slices"

	"go.etcd.io/raft/v3"

	"github.com/elfstore/elfstore/fog/internal/consensus/store"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const snapshotPieceBytes = 64 << 10

// sendSnapshot sends the state as it is now, which is no older than the one that
// Raft asked for. The receiver's own Raft never sees it: it restarts from it.
func (r *replica) sendSnapshot(to uint64) {
	g := r.reign
	if g == nil || r.frozen {
		return
	}
	fog, req := r.fogOf(to), &proto.RaftSnapshotRequest{Group: r.group.id, Member: to, Term: r.term}
	retry := &g.follower(to).snapshots
	retry.limit = 4 * r.host.cfg.Heartbeat
	wait := retry.next()
	r.workers.Go(func() {
		outcome := raft.SnapshotFinish
		if err := r.streamSnapshot(g.ctx, fog, req); err != nil {
			r.log.Debug("snapshot not delivered", "fog", fog, "error", err)
			outcome = raft.SnapshotFailure
			host.Sleep(g.ctx, r.host.cfg.Clock, wait)
		}
		r.do(func() {
			if r.reign == g {
				r.node.ReportSnapshot(to, outcome)
				r.beat()
			}
		})
	})
}

func (r *replica) streamSnapshot(ctx context.Context, fog string, req *proto.RaftSnapshotRequest) error {
	call, err := proto.RaftSnapshot.Open(ctx, r.host.cfg.Bulk(fog), req)
	if err != nil {
		return err
	}
	defer call.Close()
	if err := call.Recv(new(proto.Empty)); err != nil {
		return err
	}
	w := bufio.NewWriterSize(pieceWriter{call}, snapshotPieceBytes)
	if err := r.store.Export(w); err != nil {
		return err
	}
	if err := errors.Join(w.Flush(), call.Send([]byte{})); err != nil {
		return err
	}
	return call.Finish(nil)
}

type pieceWriter struct{ call *wire.Call }

func (w pieceWriter) Write(p []byte) (n int, err error) {
	for piece := range slices.Chunk(p, snapshotPieceBytes) {
		if err := w.call.Send(piece); err != nil {
			return n, err
		}
		n += len(piece)
	}
	return n, nil
}

func (h *Host) serveSnapshot(ctx context.Context, req *proto.RaftSnapshotRequest, call *wire.Call) (*proto.Empty, error) {
	g := h.Group(req.Group)
	if g == nil {
		return nil, model.Errorf(model.NotFound, "fog %s holds no replica of group %s", h.cfg.Self, req.Group)
	}
	if r := g.replica.Load(); r == nil || r.frozen || r.id != req.Member {
		return nil, g.errResting()
	}
	select {
	case h.imports <- struct{}{}:
		defer func() { <-h.imports }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// The pipe lets a group stop without waiting for the network.
	from, to := io.Pipe()
	defer context.AfterFunc(g.ctx, func() { to.CloseWithError(g.errResting()) })()
	outcome := make(chan error, 1)
	if !h.spawn(func() {
		err := g.receiveSnapshot(req, from)
		from.CloseWithError(err)
		outcome <- err
	}) {
		return nil, errStopping()
	}
	err := call.Send(proto.Empty{})
	for err == nil {
		var piece []byte
		if err = call.Recv(&piece); err != nil || len(piece) == 0 {
			break
		}
		_, err = to.Write(piece)
	}
	to.CloseWithError(err)
	return new(proto.Empty), h.storageError(g.id, <-outcome)
}

func (g *Group) receiveSnapshot(req *proto.RaftSnapshotRequest, from io.Reader) error {
	if !g.staging.TryLock() {
		return g.errResting()
	}
	defer g.staging.Unlock()
	if g.ctx.Err() != nil {
		return g.errResting()
	}
	stage, err := g.host.disk.Stage(g.id)
	if err != nil {
		return err
	}
	defer stage.Close()
	if err := stage.Import(from); err != nil {
		return err
	}
	// These are Raft's rules for a snapshot, held against the durable state.
	return g.rewrite(func(s *store.Store) (func() error, error) {
		hard := s.Hard()
		if s.Member != req.Member || req.Term < hard.Term {
			return nil, model.Errorf(model.Conflict, "the snapshot of group %s comes from a former leader", g.id)
		}
		if term, err := s.Term(stage.At.Index); stage.At.Index <= hard.Commit || err == nil && term == stage.At.Term {
			return nil, nil // the log has it all, and may have acknowledged more
		}
		if req.Term > hard.Term {
			hard = store.Hard{Term: req.Term}
		}
		return func() error { return stage.Install(s.Identity, hard.Term, hard.Vote) }, nil
	})
}
