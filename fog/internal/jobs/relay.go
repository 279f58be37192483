package jobs

import (
	"context"
	"errors"
	"io"

	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

func (s *Service) attached(store model.ID) (*wire.Session, error) {
	if session := s.Site.Session(store); session != nil {
		return session, nil
	}
	return nil, model.Errorf(model.Unavailable, "the edge is not attached to fog %s", s.Directory.Self).Because(model.Unreachable)
}

// compute runs a step on an edge, and sends it the module only if it lacks that.
func (s *Service) compute(ctx context.Context, edge model.Replica, req *proto.ComputeRequest) (*proto.Partial, error) {
	send := func(req *proto.ComputeRequest) (*proto.Partial, error) {
		if s.Site.Session(edge.Store) != nil {
			return s.computeHere(ctx, req)
		}
		return transfer.Ask(ctx, s.Mover, edge, proto.Compute, req)
	}
	bare := *req
	bare.Function.Module = nil
	partial, err := send(&bare)
	if errors.Is(err, model.Conflict) {
		return send(req)
	}
	return partial, err
}

// computeHere passes a step to an edge of this fog. Bytes that must move are fetched
// from here, so they go straight between the two partitions.
func (s *Service) computeHere(ctx context.Context, req *proto.ComputeRequest) (*proto.Partial, error) {
	session, err := s.attached(req.Store)
	if err != nil {
		return nil, err
	}
	if !req.Moved {
		return proto.Compute.Call(ctx, session, req)
	}
	bare := *req
	bare.Pieces = nil
	call, err := proto.Compute.Open(ctx, session, &bare)
	if err != nil {
		return nil, err
	}
	defer call.Close()
	source := s.fetch(ctx, req.Pieces)
	defer source.Close()
	if err := call.WritePayload(source); err != nil {
		return nil, err
	}
	partial := new(proto.Partial)
	return partial, call.Finish(partial)
}

// fetcher reads pieces one after another, as a model.Payload. It fails with
// model.Corrupt, which sets a fault of the source apart from one of the reader.
type fetcher struct {
	open      func(*proto.Piece) *transfer.Fetch
	pieces    []proto.Piece
	current   *transfer.Fetch
	holeBytes int64
	sentBytes int64
}

var zeros [model.ChunkBytes]byte

func (s *Service) fetch(ctx context.Context, pieces []proto.Piece) *fetcher {
	return &fetcher{pieces: pieces, open: func(p *proto.Piece) *transfer.Fetch { return s.Mover.Fetch(ctx, p) }}
}

func (f *fetcher) Next() (chunk model.Chunk, err error) {
	for len(chunk.Data) == 0 {
		switch {
		case f.holeBytes > 0:
			chunk = model.NewChunk(zeros[:min(f.holeBytes, model.ChunkBytes)])
			f.holeBytes -= int64(len(chunk.Data))
		case f.current != nil:
			if chunk, err = f.current.Next(); err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
				f.Close()
			} else if err != nil {
				return chunk, model.Errorf(model.Unavailable, "%v", err).Because(model.Corrupt)
			}
		case len(f.pieces) == 0:
			return chunk, io.EOF
		case f.pieces[0].Extent.Hole():
			f.holeBytes, f.pieces = f.pieces[0].Extent.LengthBytes, f.pieces[1:]
		default:
			f.current, f.pieces = f.open(&f.pieces[0]), f.pieces[1:]
		}
	}
	f.sentBytes += int64(len(chunk.Data))
	return chunk, nil
}

func (f *fetcher) Seal() model.Seal { return model.Seal{SizeBytes: f.sentBytes} }

func (f *fetcher) Close() {
	if f.current != nil {
		f.current.Close()
		f.current = nil
	}
}
