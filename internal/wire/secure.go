package wire

import (
	"crypto/tls"
	"errors"
	"net"
	"sync"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
)

const (
	// tlsOpening is the first byte that a TLS client sends.
	tlsOpening = 0x16
	// maxStrangerBytes is how much a peer may send before it is admitted.
	maxStrangerBytes = 24 << 10
	// corkBytes is how many bytes of TLS records are gathered for one write.
	corkBytes = 80 << 10
)

var (
	errTalkative = errors.New("the peer sent too much before it was admitted")
	corkBuffers  = sync.Pool{New: func() any { return new([]byte) }}
)

// IsLocal reports whether traffic to or from an address stays on this machine.
// A simulated network, whose addresses are not TCP's, does.
func IsLocal(addr net.Addr) bool {
	tcp, ok := addr.(*net.TCPAddr)
	return !ok || tcp.IP.IsLoopback()
}

// rawConn sits under TLS. It rations what a stranger may send, and gathers the
// records of a large write, which would each cost a system call.
type rawConn struct {
	net.Conn
	unread    []byte // taken to tell TLS from plain
	rationed  bool
	readBytes int

	mu     sync.Mutex
	corked *[]byte
}

func (c *rawConn) Read(p []byte) (n int, err error) {
	if len(c.unread) > 0 {
		n = copy(p, c.unread)
		c.unread = c.unread[n:]
		return n, nil
	}
	if !c.rationed {
		return c.Conn.Read(p)
	}
	if c.readBytes >= maxStrangerBytes {
		return 0, errTalkative
	}
	n, err = c.Conn.Read(p[:min(len(p), maxStrangerBytes-c.readBytes)])
	c.readBytes += n
	return n, err
}

func (c *rawConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.corked == nil {
		return c.Conn.Write(p)
	}
	if *c.corked = append(*c.corked, p...); len(*c.corked) < corkBytes {
		return len(p), nil
	}
	return len(p), c.flush()
}

func (c *rawConn) flush() (err error) {
	if len(*c.corked) > 0 {
		_, err = c.Conn.Write(*c.corked)
		*c.corked = (*c.corked)[:0]
	}
	return err
}

// secureConn is a connection under TLS.
type secureConn struct {
	*tls.Conn
	raw *rawConn
}

// Close sends no farewell, which could block. Frames say where they end.
func (c *secureConn) Close() error { return c.raw.Close() }

// writeJoined sends the pieces in as few packets as it can.
func (c *secureConn) writeJoined(pieces [][]byte) (err error) {
	raw := c.raw
	raw.mu.Lock()
	raw.corked = corkBuffers.Get().(*[]byte)
	raw.mu.Unlock()
	for i := 0; i < len(pieces) && err == nil; i++ {
		_, err = c.Write(pieces[i])
	}
	raw.mu.Lock()
	defer raw.mu.Unlock()
	err = errors.Join(err, raw.flush())
	corkBuffers.Put(raw.corked)
	raw.corked = nil
	return err
}

// protect returns the connection to speak on, and the fog that is proved to be at
// its other end. Nothing of the dialler's has been sent if it fails.
func (d Dialer) protect(conn net.Conn, addr string) (_ net.Conn, fog trust.Peer, _ error) {
	if d.Credential == nil {
		if d.Insecure || IsLocal(conn.RemoteAddr()) {
			return conn, fog, nil
		}
		return nil, fog, model.Errorf(model.Denied, "%s is not on loopback, so a token is needed; give --token, or --insecure if that fog runs with it", addr).Because(model.BadToken)
	}
	raw := &rawConn{Conn: conn}
	secure := &secureConn{Conn: tls.Client(raw, d.Credential.ClientConfig(&fog)), raw: raw}
	err := secure.Handshake() //nolint:noctx // Dial closes the connection when its context ends
	var plain tls.RecordHeaderError
	switch {
	case err == nil:
		return secure, fog, nil
	case errors.Is(err, trust.ErrOtherAuthority) && d.Credential.Token != nil:
		err = model.Errorf(model.Denied, "%s is not of this token's federation (%w), so the token was not sent; check the address and the token", addr, err).Because(model.Stranger)
	case errors.Is(err, trust.ErrOtherAuthority), errors.Is(err, trust.ErrNotAFog):
		err = model.Errorf(model.Denied, "%s is not a fog of this federation: %w; check the address", addr, err).Because(model.Stranger)
	case errors.As(err, &plain) && string(plain.RecordHeader[:len(magic)]) == magic:
		err = model.Errorf(model.Denied, "the fog at %s is open, not secured, and takes no token; check the address, or leave out --token and ELF_TOKEN", addr).Because(model.Stranger)
	case errors.As(err, &plain):
		err = notAFog(addr)
	default:
		err = unreachable(addr, err)
	}
	return nil, trust.Peer{}, err
}

func notAFog(addr string) error {
	return model.Errorf(model.Unavailable, "%s is not an ElfStore fog; check the address and the port", addr).Because(model.Stranger)
}
