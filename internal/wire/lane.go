package wire

import (
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/elfstore/elfstore/internal/model"
)

var errWindow = model.Errorf(model.Invalid, "the peer sent more than its window allows")

// lane carries the parcels of one stream, under a window of its own. Windows are
// counted in chunks, and a parcel takes at most half of one.
type lane struct {
	conn *sessionConn
	id   uint32
	// attached goes out ahead of the stream's next yamux frame.
	attached atomic.Pointer[parcel]

	mu      sync.Mutex
	granted sync.Cond
	credit  int  // that this end may send
	stopped bool // no more credit is awaited
	closed  bool
	arrived []arrival
	owed    int // received, and not yet granted again
	spent   int // the part of owed that has been read
}

// attach waits for credit. It takes over the parcel, even if it fails.
func (l *lane) attach(p *parcel) error {
	chunks := chunksIn(p.sizeBytes)
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.credit < chunks {
		if l.stopped {
			p.release()
			return io.ErrClosedPipe
		}
		l.granted.Wait()
	}
	l.credit -= chunks
	l.attached.Store(p)
	return nil
}

func (l *lane) grant(chunks uint16) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.credit += int(chunks)
	l.granted.Signal()
}

// stop frees a writer that waits for credit, now or later.
func (l *lane) stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = true
	l.granted.Signal()
}

// deliver takes over the buffer, even if it fails.
func (l *lane) deliver(a arrival) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		a.buffer.Release()
		return nil
	}
	if l.owed += chunksIn(a.sizeBytes); l.owed > l.conn.windowChunks {
		a.buffer.Release()
		return errWindow
	}
	l.arrived = append(l.arrived, a)
	return nil
}

// take returns the oldest parcel, which the caller must pass to done.
func (l *lane) take() (a arrival, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if ok = len(l.arrived) > 0; ok {
		a = l.arrived[0]
		l.arrived = slices.Delete(l.arrived, 0, 1)
	}
	return a, ok
}

// done grants credit once half the window has been read, or if eager, at once.
func (l *lane) done(a arrival, eager bool) {
	a.buffer.Release()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.spent += chunksIn(a.sizeBytes); eager || 2*l.spent >= l.conn.windowChunks {
		l.conn.sendCredit(l.id, l.spent)
		l.owed, l.spent = l.owed-l.spent, 0
	}
}

// discard drops what has arrived, so that its sender goes on.
func (l *lane) discard() {
	for a, ok := l.take(); ok; a, ok = l.take() {
		l.done(a, true)
	}
}

func (l *lane) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, a := range l.arrived {
		a.buffer.Release()
	}
	l.arrived, l.closed = nil, true
}

// lanes holds those of a session's open streams.
type lanes struct {
	mu   sync.Mutex
	byID map[uint32]*lane
}

// find returns nil for a stream that has been closed.
func (ls *lanes) find(id uint32) *lane {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.byID[id]
}

// open returns a stream's lane, making it if need be, and how many there are.
func (ls *lanes) open(c *sessionConn, id uint32) (l *lane, count int) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if l = ls.byID[id]; l == nil {
		l = &lane{conn: c, id: id, credit: c.peerWindowChunks}
		l.granted.L = &l.mu
		ls.byID[id] = l
	}
	return l, len(ls.byID)
}

func (ls *lanes) close(id uint32) {
	ls.mu.Lock()
	l := ls.byID[id]
	delete(ls.byID, id)
	ls.mu.Unlock()
	if l != nil {
		l.close()
	}
}
