package wire

import (
	"net"
	"sync"
	"sync/atomic"
)

// sessionConn sits under yamux. It notes traffic in each direction, and joins
// each yamux header to its body, which yamux would send as two packets.
type sessionConn struct {
	net.Conn
	heard, spoke atomic.Bool
	owed         atomic.Bool // a call has begun since the peer was last heard
	in           intake
	out          *gatherer
	midFrame     bool     // the last write was a header, and its body is the next
	streams      sync.Map // the open ones, as keys
	closed       atomic.Bool
}

func newSessionConn(conn net.Conn) *sessionConn {
	c := &sessionConn{Conn: conn, out: newGatherer(conn)}
	c.in.src = listening{c}
	return c
}

// Close first interrupts every stream. From the start of its shutdown until it
// has closed them, yamux makes blocked reads and writes spin, and a few hundred
// of those starve the goroutine that would end them.
func (c *sessionConn) Close() error {
	c.closed.Store(true)
	for st := range c.streams.Range {
		interrupt(st.(*stream))
	}
	return c.Conn.Close()
}

func (c *sessionConn) Read(p []byte) (int, error) { return c.in.Read(p) }

// listening notes bytes as they arrive, since a frame may take long.
type listening struct{ *sessionConn }

func (c listening) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 {
		c.heard.Store(true)
		c.owed.Store(false)
	}
	return n, err
}

func (c *sessionConn) Write(p []byte) (int, error) {
	c.spoke.Store(true)
	// A body that happens to look like a header is still a body.
	c.midFrame = !c.midFrame && len(p) == yamuxHeaderBytes && bodyBytes(p) > 0
	if err := c.out.write(p, c.midFrame); err != nil {
		return 0, err
	}
	return len(p), nil
}
