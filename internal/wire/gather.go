package wire

import (
	"net"
	"runtime"
	"sync"
)

const (
	// gatherBytes of small frames may wait for one write.
	gatherBytes = 64 << 10
	// directBytes is the least that is written without being copied first.
	directBytes = 16 << 10
)

// gatherer sends the small frames of concurrent calls in one system call, which
// is most of what a small call costs. Nothing waits on a timer: frames gather
// only while the flushing goroutine waits for its turn or for the network. It has
// one writer at a time.
type gatherer struct {
	conn net.Conn

	mu             sync.Mutex
	flushed        sync.Cond
	pending, spare []byte
	flushing       bool
	err            error
}

func newGatherer(conn net.Conn) *gatherer {
	g := &gatherer{conn: conn}
	g.flushed.L = &g.mu
	return g
}

// write sends p, or with more, keeps it for the write that follows.
func (g *gatherer) write(p []byte, more bool) error {
	direct := len(p) >= directBytes
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.flushing && (direct || len(g.pending) >= gatherBytes) {
		g.flushed.Wait()
	}
	switch secure, isSecure := g.conn.(*secureConn); {
	case g.err != nil:
	case direct && isSecure:
		g.err, g.pending = secure.writeJoined(g.pending, p), g.pending[:0]
	case direct:
		_, g.err = (&net.Buffers{g.pending, p}).WriteTo(g.conn)
		g.pending = g.pending[:0]
	default:
		if g.pending = append(g.pending, p...); !more && !g.flushing {
			g.flushing = true
			go g.flush()
		}
	}
	return g.err
}

func (g *gatherer) flush() {
	runtime.Gosched() // calls that are ready to run get their frames in first
	g.mu.Lock()
	defer g.mu.Unlock()
	for len(g.pending) > 0 && g.err == nil {
		batch := g.pending
		g.pending, g.spare = g.spare[:0], nil
		g.flushed.Broadcast()
		g.mu.Unlock()
		_, err := g.conn.Write(batch)
		if err != nil {
			_ = g.conn.Close() // its writer may have gone, so the reader must notice
		}
		g.mu.Lock()
		if g.err = err; cap(batch) <= gatherBytes {
			g.spare = batch
		}
	}
	g.flushing = false
	g.flushed.Broadcast()
}
