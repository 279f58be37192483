// Package bulk pools the buffers that payloads pass through. A buffer counts its
// holders, so that its bytes can be lent onward instead of copied.
package bulk

import (
	"sync"
	"sync/atomic"

	"github.com/elfstore/elfstore/internal/model"
)

const (
	// MaxChunks is how many chunks the largest buffer holds, with their framing.
	MaxChunks = 8

	leastBytes = model.ChunkBytes / 4
	spareBytes = 8 << 10
	classes    = 6 // each twice the last, up to MaxChunks
)

var pools [classes]sync.Pool

// Buffer is a model.Loan.
type Buffer struct {
	Bytes   []byte
	pool    *sync.Pool
	holders atomic.Int32
}

// Take returns a buffer of at least that size, which the caller holds.
func Take(sizeBytes int) *Buffer {
	class := 0
	for leastBytes<<class+spareBytes < sizeBytes {
		class++
	}
	b, _ := pools[class].Get().(*Buffer)
	if b == nil {
		b = &Buffer{Bytes: make([]byte, leastBytes<<class+spareBytes), pool: &pools[class]}
	}
	b.holders.Store(1)
	return b
}

// Keep adds a holder.
func (b *Buffer) Keep() { b.holders.Add(1) }

// Release removes a holder, who must not touch the bytes again.
func (b *Buffer) Release() {
	switch left := b.holders.Add(-1); {
	case left == 0:
		b.pool.Put(b)
	case left < 0:
		panic("bulk: a buffer was released once too often")
	}
}
