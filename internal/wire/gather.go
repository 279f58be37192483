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
// only while the flushing goroutine waits for its turn or for the network.
type gatherer struct {
	conn net.Conn

	mu             sync.Mutex
	flushed        sync.Cond
	pending, spare []byte
	flushing       bool // somebody is writing, and will see to pending
	err            error
}

func newGatherer(conn net.Conn) *gatherer {
	g := &gatherer{conn: conn}
	g.flushed.L = &g.mu
	return g
}

// write sends one frame.
func (g *gatherer) write(header, body []byte) error {
	if len(body) >= directBytes {
		return g.writeNow(header, body)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.flushing && len(g.pending) >= gatherBytes {
		g.flushed.Wait()
	}
	g.queue(header, body)
	return g.err
}

// slip sends a tiny frame without waiting for room. They pile up only for a peer
// that sends without limit and reads nothing, and that one is cut off.
func (g *gatherer) slip(frame []byte) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.pending) > 16*gatherBytes {
		_ = g.conn.Close()
		return
	}
	g.queue(frame, nil)
}

func (g *gatherer) queue(header, body []byte) {
	if g.err != nil {
		return
	}
	if g.pending = append(append(g.pending, header...), body...); !g.flushing {
		g.flushing = true
		go g.flush()
	}
}

// writeNow sends whole frames from where they lie.
func (g *gatherer) writeNow(pieces ...[]byte) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.flushing {
		g.flushed.Wait()
	}
	if g.err != nil {
		return g.err
	}
	g.flushing = true
	g.unlocked(func() (err error) {
		if secure, ok := g.conn.(*secureConn); ok {
			return secure.writeJoined(pieces)
		}
		_, err = (*net.Buffers)(&pieces).WriteTo(g.conn)
		return err
	})
	g.drain()
	return g.err
}

func (g *gatherer) flush() {
	runtime.Gosched() // calls that are ready to run get their frames in first
	g.mu.Lock()
	defer g.mu.Unlock()
	g.drain()
}

// drain writes what is pending, and ends the turn of whoever is flushing.
func (g *gatherer) drain() {
	for len(g.pending) > 0 && g.err == nil {
		batch := g.pending
		g.pending, g.spare = g.spare[:0], nil
		g.flushed.Broadcast()
		g.unlocked(func() error {
			_, err := g.conn.Write(batch)
			return err
		})
		if cap(batch) <= 2*gatherBytes {
			g.spare = batch
		}
	}
	g.flushing = false
	g.flushed.Broadcast()
}

func (g *gatherer) unlocked(write func() error) {
	g.mu.Unlock()
	err := write()
	if err != nil {
		_ = g.conn.Close() // its writer may have gone, so the reader must notice
	}
	g.mu.Lock()
	g.err = err
}
