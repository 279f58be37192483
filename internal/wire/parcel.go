package wire

import (
	"sync/atomic"

	"github.com/elfstore/elfstore/internal/bulk"
	"github.com/elfstore/elfstore/internal/model"
)

// Every hop waits for a whole parcel, so they are narrow where there is a wire.
// On loopback there is none to wait for, and the cost is all in their number.
const (
	narrowChunks = 2
	narrowBytes  = narrowChunks * model.ChunkBytes
	// maxWide wider parcels may be in the making in one process.
	maxWide = 12

	chunkFrameBytes = headerBytes + model.ChunkBytes
)

var wideInUse atomic.Int32

// chunksIn is what a parcel of that size takes of a window.
func chunksIn(sizeBytes int) int { return (sizeBytes + chunkFrameBytes - 1) / chunkFrameBytes }

// parcel is chunk frames on their way out. Lent bytes are sent from where they lie.
type parcel struct {
	pieces    [][]byte
	sizeBytes int
	maxChunks int
	loans     []model.Loan
	headers   [bulk.MaxChunks * headerBytes]byte // of the lent chunks
	lent      int
	room      []byte // what is left of the buffer for the chunks that are copied
}

func newParcel(maxChunks int) *parcel {
	if maxChunks > narrowChunks && wideInUse.Add(1) > maxWide {
		wideInUse.Add(-1)
		maxChunks = narrowChunks
	}
	return &parcel{maxChunks: maxChunks, pieces: make([][]byte, 0, 2*maxChunks), loans: make([]model.Loan, 0, maxChunks)}
}

// full reports whether another chunk might not fit.
func (p *parcel) full() bool { return chunksIn(p.sizeBytes) == p.maxChunks }

func (p *parcel) add(c model.Chunk) {
	frameBytes := headerBytes + len(c.Data)
	// A short chunk is not worth the large buffer that it would hold on to.
	if c.Loan != nil && len(c.Data) == model.ChunkBytes {
		c.Loan.Keep()
		header := appendHeader(p.headers[p.lent*headerBytes:][:0], kindChunk, len(c.Data), c.CRC)
		p.pieces, p.loans = append(p.pieces, header, c.Data), append(p.loans, c.Loan)
		p.lent++
	} else {
		if p.room == nil {
			b := bulk.Take(p.maxChunks*chunkFrameBytes - p.sizeBytes)
			p.room, p.loans = b.Bytes, append(p.loans, b)
		}
		p.pieces = append(p.pieces, append(appendHeader(p.room[:0], kindChunk, len(c.Data), c.CRC), c.Data...))
		p.room = p.room[frameBytes:]
	}
	p.sizeBytes += frameBytes
}

// release may be called on nil.
func (p *parcel) release() {
	if p == nil {
		return
	}
	for _, loan := range p.loans {
		loan.Release()
	}
	if p.maxChunks > narrowChunks {
		wideInUse.Add(-1)
	}
}

// arrival is a parcel that has come.
type arrival struct {
	buffer    *bulk.Buffer
	sizeBytes int
}
