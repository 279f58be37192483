package wire

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
)

// The protocol versions that this release speaks.
const (
	MinVersion = 1
	MaxVersion = 1
)

const (
	magic             = "ELFS"
	maxHandshakeBytes = 16 << 10
	handshakeTimeout  = 10 * time.Second
)

// Role is what kind of program dialled.
type Role string

// The roles.
const (
	RoleClient Role = "client"
	RoleEdge   Role = "edge"
	RoleFog    Role = "fog"
)

// Hello opens a connection.
type Hello struct {
	MinVersion int      `msgpack:"lo"`
	MaxVersion int      `msgpack:"hi"`
	Role       Role     `msgpack:"r"`
	Name       string   `msgpack:"n,omitempty"`
	Federation model.ID `msgpack:"f,omitempty"` // zero if not yet known
	// RoundTrip is how long the connection took to make. It sizes the windows.
	RoundTrip time.Duration `msgpack:"t,omitempty"`
	// WindowChunks is how many chunks each stream may have sent to the dialler, in
	// parcels, that it has yet to read. Zero declines parcels.
	WindowChunks uint16 `msgpack:"w,omitempty"`
	// Token is sent only under TLS, and is not kept in the session.
	Token string `msgpack:"k,omitempty"`
}

// Welcome accepts a connection.
type Welcome struct {
	Version    int           `msgpack:"v"`
	Federation model.ID      `msgpack:"f"`
	Fog        string        `msgpack:"n"`
	Heartbeat  time.Duration `msgpack:"h"`
	// WindowChunks is the fog's, as in Hello. The handshake fills it and Version.
	WindowChunks uint16 `msgpack:"w,omitempty"`
}

// Dialer makes sessions with fogs.
type Dialer struct {
	Host  host.Host
	Hello Hello // Dial fills the versions, the round trip and the window
	// Credential, if set, makes the connection TLS. Without it the fog must be on
	// loopback, unless Insecure.
	Credential *trust.Credential
	Insecure   bool
	// Mux serves the calls that the fog makes on the session. It may be nil.
	Mux *Mux
	// Timeout bounds the connection and its handshake. Zero means 10 s.
	Timeout time.Duration
}

// Dial connects to a fog. The session outlives ctx.
func (d Dialer) Dial(ctx context.Context, addr string) (*Session, error) {
	h := d.Host.OrReal()
	if d.Timeout == 0 {
		d.Timeout = handshakeTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, d.Timeout)
	defer cancel()
	start := h.Clock.Mono()
	conn, err := h.Network.Dial(ctx, addr)
	if err != nil {
		return nil, unreachable(addr, err)
	}
	hello := d.Hello
	hello.MinVersion, hello.MaxVersion, hello.RoundTrip = MinVersion, MaxVersion, h.Clock.Mono()-start
	hello.WindowChunks = windowChunks(hello.Role, hello.RoundTrip)

	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	var welcome Welcome
	protected, fog, err := d.protect(conn, addr)
	if err == nil {
		spoken := hello
		if c := d.Credential; c != nil && c.Token != nil {
			spoken.Token = c.Token.Text()
		}
		welcome, err = greet(protected, addr, spoken)
	}
	if !stop() {
		err = unreachable(addr, errors.New("no answer to the handshake"))
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return newSession(protected, sessionConfig{addr: addr, dialled: true, peer: fog, hello: hello, welcome: welcome, mux: d.Mux, clock: h.Clock})
}

// windowChunks lets one stream carry 32 MB/s over the round trip. A slow reader's
// window fills, so the least is set by the memory that the reader can spare.
func windowChunks(reader Role, roundTrip time.Duration) uint16 {
	least := float64(1 << 20)
	switch reader {
	case RoleEdge:
		least = 512 << 10
	case RoleClient:
		least = 2 << 20
	}
	return uint16(min(max(roundTrip.Seconds()*32e6, least), 4<<20) / model.ChunkBytes)
}

func greet(conn net.Conn, addr string, hello Hello) (Welcome, error) {
	var welcome Welcome
	if err := writeOpening(conn, kindMessage, &hello); err != nil {
		return welcome, unreachable(addr, err)
	}
	var opening [len(magic)]byte
	if _, err := io.ReadFull(conn, opening[:]); err != nil {
		return welcome, unreachable(addr, err)
	}
	if string(opening[:]) != magic {
		return welcome, notAFog(addr)
	}
	f, err := (&frameReader{src: conn, maxBytes: maxHandshakeBytes}).read()
	if err != nil {
		return welcome, unreachable(addr, err)
	}
	if f.kind == kindError {
		return welcome, remoteError(f.body)
	}
	if err := codec.Unmarshal(f.body, &welcome); err != nil {
		return welcome, err
	}
	if welcome.Version < MinVersion || welcome.Version > MaxVersion {
		return welcome, model.Errorf(model.Invalid, "%s chose protocol version %d, which this release does not speak; upgrade", addr, welcome.Version)
	}
	return welcome, nil
}

// welcome is the listening side of the handshake.
func welcome(conn net.Conn, decide func(Hello) (Welcome, error)) (Hello, Welcome, error) {
	var hello Hello
	var opening [len(magic)]byte
	if _, err := io.ReadFull(conn, opening[:]); err != nil {
		return hello, Welcome{}, err
	}
	if string(opening[:]) != magic {
		turnAway(conn, opening[:])
		return hello, Welcome{}, errors.New("the peer does not speak the ElfStore protocol")
	}
	f, err := (&frameReader{src: conn, maxBytes: maxHandshakeBytes}).read()
	if err == nil {
		err = codec.Unmarshal(f.body, &hello)
	}
	if err == nil && (hello.MaxVersion < MinVersion || hello.MinVersion > MaxVersion) {
		err = model.Errorf(model.Invalid, "the fog speaks protocol versions %d to %d, and this program %d to %d; upgrade the older one",
			MinVersion, MaxVersion, hello.MinVersion, hello.MaxVersion)
	}
	var w Welcome
	if err == nil {
		w, err = decide(hello)
	}
	hello.Token = ""
	if err != nil {
		_ = writeOpening(conn, kindError, model.AsError(err))
		return hello, w, err
	}
	w.Version, w.WindowChunks = min(MaxVersion, hello.MaxVersion), windowChunks(RoleFog, hello.RoundTrip)
	return hello, w, writeOpening(conn, kindMessage, &w)
}

func writeOpening(conn net.Conn, kind byte, v any) error {
	w := frameWriter{dst: conn, buf: []byte(magic)}
	if err := w.value(kind, nil, v); err != nil {
		return err
	}
	return w.flush()
}

// turnAway tells a browser, or anything else, what this port is.
func turnAway(conn net.Conn, opening []byte) {
	text := "This port speaks the ElfStore protocol. Use elfctl or the Go client.\n"
	if bytes.Contains([]byte("GET |POST|PUT |HEAD|DELE|OPTI|PATC"), opening) {
		text = fmt.Sprintf("HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\nContent-Length: %d\r\nConnection: close\r\n\r\n%s", len(text), text)
	}
	if opening[0] == tlsOpening {
		text = magic + " speaks no TLS here.\n" // a dialler with a token knows an open fog by this
	}
	_, _ = io.WriteString(conn, text)
	// Closing over unread bytes would reset the connection and lose the answer.
	_ = conn.SetReadDeadline(time.Now().Add(200 * time.Millisecond))
	_, _ = io.CopyN(io.Discard, conn, maxHandshakeBytes)
}

func unreachable(addr string, cause error) error {
	if opErr := new(net.OpError); errors.As(cause, &opErr) {
		cause = opErr.Err
	}
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		cause = errors.New("the connection closed")
	}
	return model.Errorf(model.Unavailable, "cannot reach %s: %w", addr, cause).Because(model.Unreachable)
}
