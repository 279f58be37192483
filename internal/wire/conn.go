package wire

import (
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
	held         []byte      // a header whose body is the next write
	streams      sync.Map    // the open ones, as keys
	closed       atomic.Bool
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
	n, err := c.Conn.Read(p)
	if n > 0 {
		c.heard.Store(true)
		c.owed.Store(false)
	}
	return n, err
}

func (c *sessionConn) Write(p []byte) (int, error) {
	c.spoke.Store(true)
	if len(c.held) == 0 {
		const typeData = 0
		if len(p) == yamuxHeaderBytes && p[1] == typeData && binary.BigEndian.Uint32(p[8:]) > 0 {
			c.held = append(c.held, p...)
			return len(p), nil
		}
		return c.Conn.Write(p)
	}
	var err error
	if len(p) <= smallBytes {
		c.held = append(c.held, p...)
		_, err = c.Conn.Write(c.held)
	} else if secure, ok := c.Conn.(*secureConn); ok {
		err = secure.writeJoined(c.held, p)
	} else {
		_, err = (&net.Buffers{c.held, p}).WriteTo(c.Conn)
	}
	c.held = c.held[:0]
	if err != nil {
		return 0, err
	}
	return len(p), nil
}
