package transfer

import (
	"context"
	"io"
	"sync"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Up to fetchAhead pieces are asked for before their turn, so that a block of many
// costs far less than a round trip each. They must fit a stream's window, or they
// would keep their edges waiting.
const fetchAhead, aheadBytes = 8, 2 * model.ChunkBytes

var zeros = sync.OnceValue(func() model.Chunk { return model.NewChunk(make([]byte, model.ChunkBytes)) })

// zeroChunk returns a chunk of up to that many zeros.
func zeroChunk(lengthBytes int64) model.Chunk {
	if lengthBytes < model.ChunkBytes {
		return model.NewChunk(zeros().Data[:lengthBytes])
	}
	return zeros()
}

// Fetches reads pieces one after another.
type Fetches struct {
	// Faulty lists the stores whose copy of some piece was damaged or missing.
	Faulty []model.ID

	mover  *Mover
	ctx    context.Context
	pieces []proto.Piece // from the present one on
	open   []*Fetch      // for the first of those; nil for a hole
	zeroed int64         // of the present hole
}

// FetchAll starts to read pieces, which may be holes. The caller must Close it.
func (m *Mover) FetchAll(ctx context.Context, pieces []proto.Piece) *Fetches {
	return &Fetches{mover: m, ctx: ctx, pieces: pieces}
}

// Next returns the next bytes, in chunks of any size, or io.EOF.
func (f *Fetches) Next() (model.Chunk, error) {
	for len(f.pieces) > 0 {
		f.askAhead()
		if fetch := f.open[0]; fetch != nil {
			if chunk, err := fetch.Next(); err != io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
				return chunk, err
			}
			fetch.Close()
			f.Faulty = append(f.Faulty, fetch.Faulty...)
		} else if left := f.pieces[0].Extent.LengthBytes - f.zeroed; left > 0 {
			chunk := zeroChunk(left)
			f.zeroed += int64(len(chunk.Data))
			return chunk, nil
		}
		f.pieces, f.open, f.zeroed = f.pieces[1:], f.open[1:], 0
	}
	return model.Chunk{}, io.EOF
}

func (f *Fetches) askAhead() {
	for n := len(f.open); n < min(len(f.pieces), fetchAhead) && (n == 0 || f.pieces[n].Extent.LengthBytes <= aheadBytes); n++ {
		var fetch *Fetch
		if piece := &f.pieces[n]; !piece.Extent.Hole() {
			// A failure shows again in its turn.
			if fetch = f.mover.Fetch(f.ctx, piece); len(f.pieces) > 1 && fetch.connect() == nil {
				_ = fetch.call.Flush()
			}
		}
		f.open = append(f.open, fetch)
	}
}

// Close ends the reading.
func (f *Fetches) Close() {
	for _, fetch := range f.open {
		if fetch != nil {
			fetch.Close()
		}
	}
}
