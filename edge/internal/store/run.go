package store

import (
	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/bulk"
)

// A run is several chunks that are read or written in one system call. Only so
// many transfers at once get the memory for that, and others go chunk by chunk.
const (
	runChunks = bulk.MaxChunks
	maxRuns   = 8
)

// beginRuns returns how large a buffer a transfer of so many chunks may use,
// until it calls end.
func (s *Store) beginRuns(chunks int64) (sizeBytes int, end func()) {
	if chunks > 1 {
		if s.runs.Add(1) <= maxRuns {
			return int(min(chunks, runChunks)) * record.StrideBytes, func() { s.runs.Add(-1) }
		}
		s.runs.Add(-1)
	}
	return record.StrideBytes, func() {}
}
