package wire

import (
	"net"
	"sync"
	"sync/atomic"

	"github.com/elfstore/elfstore/internal/model"
)

// Chunks are gathered into writes of these sizes. Every hop waits for a whole
// write, so they are narrow where there is a wire. On loopback there is none to
// wait for, and the cost is all in their number.
const (
	narrowBytes = 2 * model.ChunkBytes
	wideBytes   = 8 * model.ChunkBytes
	// spareBytes holds the chunk that fills a write, and the frames around it.
	spareBytes = model.ChunkBytes + smallBytes
	// maxWide buffers may be in use in one process.
	maxWide = 12
)

// bulkBuffer holds one gathered write, on its way out or in.
type bulkBuffer struct{ bytes []byte }

var (
	narrowBuffers = sync.Pool{New: func() any { return &bulkBuffer{make([]byte, narrowBytes+spareBytes)} }}
	wideBuffers   = sync.Pool{New: func() any { return &bulkBuffer{make([]byte, wideBytes+spareBytes)} }}
	wideInUse     atomic.Int32
)

// takeBuffer returns a narrow buffer, unless a wide one is asked for and free.
func takeBuffer(wide bool) *bulkBuffer {
	if wide {
		if wideInUse.Add(1) <= maxWide {
			return wideBuffers.Get().(*bulkBuffer)
		}
		wideInUse.Add(-1)
	}
	return narrowBuffers.Get().(*bulkBuffer)
}

func (b *bulkBuffer) fullBytes() int { return len(b.bytes) - spareBytes }

func (b *bulkBuffer) release() {
	if b.fullBytes() == narrowBytes {
		narrowBuffers.Put(b)
		return
	}
	wideBuffers.Put(b)
	wideInUse.Add(-1)
}

func onLoopback(conn net.Conn) bool {
	tcp, ok := conn.RemoteAddr().(*net.TCPAddr)
	return ok && tcp.IP.IsLoopback()
}
