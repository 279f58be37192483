package wire

import (
	"encoding/binary"
	"net"
	"sync"
	"sync/atomic"

	"github.com/elfstore/elfstore/internal/bulk"
)

// muxHeader leads each frame of a connection:
//
//	+---------+------+---------+----------+----------+
//	| version | type | flags:2 | stream:4 | length:4 |
//	+---------+------+---------+----------+----------+
//
// The layout is yamux's, and so are all types but two, which it is never shown. A
// parcel is followed by that many bytes of chunk frames. A credit lets the stream
// send that many more chunks in parcels.
type muxHeader [muxHeaderBytes]byte

const (
	muxHeaderBytes = 12

	typeData   = 0
	typeWindow = 1
	typeParcel = 0x40
	typeCredit = 0x41

	flagOpen  = 1
	flagClose = 4
	flagReset = 8
)

func newMuxHeader(kind byte, stream uint32, length int) (h muxHeader) {
	h[1] = kind
	binary.BigEndian.PutUint32(h[4:], stream)
	binary.BigEndian.PutUint32(h[8:], uint32(length))
	return h
}

func (h *muxHeader) kind() byte     { return h[1] }
func (h *muxHeader) flags() byte    { return h[3] }
func (h *muxHeader) stream() uint32 { return binary.BigEndian.Uint32(h[4:]) }
func (h *muxHeader) length() uint32 { return binary.BigEndian.Uint32(h[8:]) }

// sessionConn sits under yamux. It notes traffic in each direction, joins each
// yamux header to its body, which yamux would send as two packets, and carries
// parcels between yamux's frames.
type sessionConn struct {
	net.Conn
	heard, spoke atomic.Bool
	owed         atomic.Bool // a call has begun since the peer was last heard
	streams      sync.Map    // the open ones, as keys
	closed       atomic.Bool
	interrupting sync.Once

	lanes                          lanes
	windowChunks, peerWindowChunks int
	parcelChunks                   int // zero if the peer takes no parcels

	in       intake
	out      *gatherer
	header   muxHeader // of the frame being written
	midFrame bool      // its body is the next write
}

func newSessionConn(conn net.Conn, windowChunks, peerWindowChunks int) *sessionConn {
	c := &sessionConn{Conn: conn, out: newGatherer(conn), windowChunks: windowChunks, peerWindowChunks: peerWindowChunks}
	c.parcelChunks = min(peerWindowChunks/2, narrowChunks)
	if tcp, ok := conn.RemoteAddr().(*net.TCPAddr); ok && tcp.IP.IsLoopback() {
		c.parcelChunks = min(peerWindowChunks/2, bulk.MaxChunks)
	}
	c.lanes.byID = map[uint32]*lane{}
	c.in.conn, c.in.src = c, listening{c}
	return c
}

// interruptAll must come before yamux begins to shut down. From then until it has
// closed the streams it makes blocked reads and writes spin, and a few hundred of
// those starve the goroutine that would end them.
func (c *sessionConn) interruptAll() {
	c.interrupting.Do(func() {
		c.closed.Store(true)
		for st := range c.streams.Range {
			interrupt(st.(*stream))
		}
	})
}

// report passes on to yamux an error that will make it shut down.
func (c *sessionConn) report(n int, err error) (int, error) {
	if err != nil {
		c.interruptAll()
	}
	return n, err
}

func (c *sessionConn) Close() error {
	c.interruptAll()
	return c.Conn.Close()
}

func (c *sessionConn) Read(p []byte) (int, error) { return c.report(c.in.Read(p)) }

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

// Write relies on yamux writing each header whole, and then its body whole.
func (c *sessionConn) Write(p []byte) (int, error) {
	c.spoke.Store(true)
	if c.midFrame {
		c.midFrame = false
		return c.report(len(p), c.writeData(p))
	}
	c.header = muxHeader(p)
	if c.midFrame = c.header.kind() == typeData && c.header.length() > 0; c.midFrame {
		return len(p), nil
	}
	if c.header.flags()&flagReset != 0 { // yamux may have refused it, and told nobody
		c.lanes.close(c.header.stream())
	}
	return c.report(len(p), c.out.write(p, nil))
}

func (c *sessionConn) writeData(body []byte) error {
	var p *parcel
	if l := c.lanes.find(c.header.stream()); l != nil {
		p = l.attached.Swap(nil)
	}
	if p == nil {
		return c.out.write(c.header[:], body)
	}
	defer p.release()
	header := newMuxHeader(typeParcel, c.header.stream(), p.sizeBytes)
	pieces := append(make([][]byte, 0, len(p.pieces)+3), header[:])
	return c.out.writeNow(append(append(pieces, p.pieces...), c.header[:], body)...)
}

// sendCredit never waits.
func (c *sessionConn) sendCredit(stream uint32, chunks int) {
	header := newMuxHeader(typeCredit, stream, chunks)
	c.out.slip(header[:])
}
