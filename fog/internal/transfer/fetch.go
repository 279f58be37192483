package transfer

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Fetch reads a piece from its nearest replica. When one fails another takes
// over at the same offset, so copies damaged in different places still give the
// whole. It is a model.Payload.
type Fetch struct {
	// Faulty lists the stores whose copy turned out damaged or missing.
	Faulty []model.ID

	mover    *Mover
	ctx      context.Context
	content  model.ContentID
	replicas []model.Replica // in the order to try
	next     int64           // offset of the next byte to deliver
	end      int64
	describe bool
	held     *proto.Held

	turn     int // counts attempts
	fruitful int // the last attempt that delivered bytes
	call     *wire.Call
	payload  model.Payload
	at       int64 // offset of the call's next chunk
	cause    error
	corrupt  bool // some copy failed its checksum
}

// Fetch starts to read a piece. The caller must Close it.
func (m *Mover) Fetch(ctx context.Context, piece *proto.Piece) *Fetch {
	view, replicas := m.gossip.View(), slices.Clone(piece.Replicas)
	distance := func(r model.Replica) (d int) {
		switch _, fog, up := view.Edge(r.Store); {
		case !up:
			d = 4
		case fog != m.directory.Self:
			d = 1
		}
		if slices.Contains(piece.Bad, r.Store) {
			d += 2
		}
		return d
	}
	rand.Shuffle(len(replicas), func(i, j int) { replicas[i], replicas[j] = replicas[j], replicas[i] })
	slices.SortStableFunc(replicas, func(a, b model.Replica) int { return distance(a) - distance(b) })
	e := piece.Extent
	return &Fetch{mover: m, ctx: ctx, content: e.Content, replicas: replicas, next: e.OffsetBytes, end: e.OffsetBytes + e.LengthBytes}
}

// Next returns the next bytes of the piece. A chunk that the piece covers whole
// keeps the writer's checksum; a part of one is checked here and summed anew.
func (f *Fetch) Next() (model.Chunk, error) {
	for f.next < f.end {
		if err := f.connect(); err != nil {
			return model.Chunk{}, err
		}
		chunk, err := f.payload.Next()
		skip, chunkEnd := f.next-f.at, f.at+int64(len(chunk.Data))
		if err == io.EOF || (err == nil && chunkEnd < f.end && len(chunk.Data) != model.ChunkBytes) { //nolint:errorlint // a wrapped EOF is a broken connection
			err = model.Errorf(model.Unavailable, "the copy is shorter than the catalog says").Because(model.Corrupt)
		}
		if err != nil {
			f.giveUp(err)
			continue
		}
		if skip > 0 || chunkEnd > f.end {
			chunk = model.NewChunk(chunk.Data[skip : min(chunkEnd, f.end)-f.at])
		}
		f.at, f.next, f.fruitful = chunkEnd, min(chunkEnd, f.end), f.turn
		return chunk, nil
	}
	return model.Chunk{}, io.EOF
}

// Seal returns the stored seal, for a fetch that asked for a description.
func (f *Fetch) Seal() model.Seal { return f.held.Seal }

// connect makes sure that a call is open, trying each replica once since the
// last progress.
func (f *Fetch) connect() error {
	for f.call == nil {
		if f.turn-f.fruitful >= len(f.replicas) || f.ctx.Err() != nil {
			err := model.Errorf(model.Unavailable, "none of the block's %d copies can be read (%v); see elfctl status", len(f.replicas), f.cause)
			if f.corrupt && len(f.Faulty) == len(f.replicas) {
				err.Reason = model.Corrupt // trying again would not help
			}
			return err
		}
		r := f.replicas[f.turn%len(f.replicas)]
		f.turn++
		if err := f.open(r); err != nil {
			f.giveUp(err)
		}
	}
	return nil
}

func (f *Fetch) open(r model.Replica) error {
	to, err := f.mover.Toward(f.ctx, r)
	if err != nil {
		return err
	}
	f.at = f.next - f.next%model.ChunkBytes
	req := &proto.ReadReplicaRequest{Store: r.Store, Content: f.content, OffsetBytes: f.at, EndBytes: f.end, Describe: f.describe && f.held == nil}
	if f.call, err = proto.ReadReplica.Open(f.ctx, to, req); err != nil {
		return err
	}
	f.payload = f.call.Payload()
	if req.Describe {
		held := new(proto.Held)
		if err := f.call.Recv(held); err != nil {
			return err
		}
		if held.Descriptor == nil || held.Seal.SizeBytes != f.end {
			return model.Errorf(model.Unavailable, "the copy is not the content that the catalog describes").Because(model.Corrupt)
		}
		f.held = held
	}
	return nil
}

func (f *Fetch) giveUp(err error) {
	r := f.replicas[(f.turn-1)%len(f.replicas)]
	if (errors.Is(err, model.Corrupt) || errors.Is(err, model.NotFound)) && !slices.Contains(f.Faulty, r.Store) {
		f.Faulty = append(f.Faulty, r.Store)
	}
	f.corrupt = f.corrupt || errors.Is(err, model.Corrupt)
	f.cause = model.Errorf(model.Unavailable, "edge %s: %v", r.Edge, err)
	if f.call != nil {
		f.call.Close()
		f.call = nil
	}
}

// Close ends the fetch.
func (f *Fetch) Close() {
	switch {
	case f.call == nil:
	case f.next == f.end:
		_ = f.call.Finish(nil) // so that its stream can be used again
	default:
		f.call.Close()
	}
	f.call = nil
}

// passRead serves another fog's read of an edge here.
func (m *Mover) passRead(ctx context.Context, req *proto.ReadReplicaRequest, call *wire.Call) (*proto.Empty, error) {
	session, err := m.local(req.Store)
	if err != nil {
		return nil, err
	}
	from, err := proto.ReadReplica.Open(ctx, session, req)
	if err != nil {
		return nil, err
	}
	defer from.Close()
	if req.Describe {
		var held proto.Held
		if err := from.Recv(&held); err != nil {
			return nil, err
		}
		if err := call.Queue(&held); err != nil {
			return nil, err
		}
	}
	if err := call.WritePayload(from.Payload()); err != nil {
		return nil, err
	}
	return new(proto.Empty), from.Finish(nil)
}
