package wire

import (
	"bufio"
	"encoding/binary"
	"net"
	"sync"
	"sync/atomic"
)

const yamuxHeaderBytes = 12

// sessionConn sits under yamux. It notes traffic in each direction, and joins
// each yamux header to its body, which yamux would send as two packets.
type sessionConn struct {
	net.Conn
	heard, spoke atomic.Bool
	owed         atomic.Bool // a call has begun since the peer was last heard
	in           *bufio.Reader
	out          *gatherer
	midFrame     bool     // the last write was a header, and its body is the next
	streams      sync.Map // the open ones, as keys
	closed       atomic.Bool
}

func newSessionConn(conn net.Conn) *sessionConn {
	// The buffer in yamux is too small to take a 4 KiB block in one read.
	return &sessionConn{Conn: conn, in: bufio.NewReaderSize(conn, directBytes), out: newGatherer(conn)}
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

func (c *sessionConn) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	if n > 0 {
		c.heard.Store(true)
		c.owed.Store(false)
	}
	return n, err
}

func (c *sessionConn) Write(p []byte) (int, error) {
	c.spoke.Store(true)
	const typeData = 0
	// A body that happens to look like a header is still a body.
	c.midFrame = !c.midFrame && len(p) == yamuxHeaderBytes && p[1] == typeData && binary.BigEndian.Uint32(p[8:]) > 0
	if err := c.out.write(p, c.midFrame); err != nil {
		return 0, err
	}
	return len(p), nil
}
