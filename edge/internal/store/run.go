package store

import (
	"sync"

	"github.com/elfstore/elfstore/edge/internal/record"
)

// A run is several chunks that are read or written in one system call. Only so
// many transfers at once get the memory for that, and others go chunk by chunk.
const (
	runChunks = 4
	maxRuns   = 8
)

type runBuffer [runChunks * record.StrideBytes]byte

var (
	chunkBuffers = sync.Pool{New: func() any { return new([record.StrideBytes]byte) }}
	runBuffers   = sync.Pool{New: func() any { return new(runBuffer) }}
)

// buffer returns room for one chunk, or if it can, for a run of so many.
func (s *Store) buffer(chunks int64) (buf []byte, release func()) {
	if chunks > 1 {
		if s.runs.Add(1) <= maxRuns {
			run := runBuffers.Get().(*runBuffer)
			return run[:], func() {
				runBuffers.Put(run)
				s.runs.Add(-1)
			}
		}
		s.runs.Add(-1)
	}
	chunk := chunkBuffers.Get().(*[record.StrideBytes]byte)
	return chunk[:], func() { chunkBuffers.Put(chunk) }
}
