package wire

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/elfstore/elfstore/internal/model"
)

// Mux holds a node's handlers. Fill it before serving. The zero Mux is empty.
type Mux struct {
	// Authorize, if set, sees every request from the network before its handler.
	Authorize func(s *Session, method string, access Access, req any) error

	// Observe, if set, is told of every request from the network that has run.
	Observe func(Served)

	routes map[string]route
}

// Served describes a request whose handler has returned.
type Served struct {
	Method string
	Took   time.Duration
	Err    error
	// ReceivedBytes and SentBytes count payloads only.
	ReceivedBytes, SentBytes int64
}

type route struct {
	name   string
	access Access
	direct any // the typed handler of a method without a stream
	serve  func(ctx context.Context, body []byte, call *Call) (any, error)
}

func (m *Mux) add(name string, r route) {
	if _, taken := m.routes[name]; taken {
		panic("wire: two handlers for " + name)
	}
	if m.routes == nil {
		m.routes = map[string]route{}
	}
	r.name = name
	m.routes[name] = r
}

// Methods returns every method served, with its access.
func (m *Mux) Methods() map[string]Access {
	methods := make(map[string]Access, len(m.routes))
	for name, r := range m.routes {
		methods[name] = r.access
	}
	return methods
}

// Begin lets a Mux stand as the Caller for its own node. Only Method.Call works
// on it, since a stream needs a session.
func (m *Mux) Begin(context.Context) (*Call, error) {
	return nil, model.Errorf(model.Internal, "a node cannot open a stream to itself")
}

// serve runs the calls that come in on one stream.
func (s *Session) serve(st *stream) {
	defer st.Close()
	defer st.in.release()
	defer st.out.release()
	for {
		f, err := st.in.read()
		if err != nil {
			return
		}
		// Other frames are what the previous handler left unread.
		if f.kind == kindRequest && !s.serveCall(st, f.body) {
			return
		}
	}
}

// serveCall reports whether the stream can carry another call.
func (s *Session) serveCall(st *stream, request []byte) bool {
	s.serving.Add(1)
	defer s.serving.Add(-1)
	name, timeout, body, ok := parseRequest(request)
	if !ok {
		return false
	}
	ctx := s.ctx
	if timeout > 0 {
		// End a little early, so that the caller hears why.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout-min(timeout/10, 500*time.Millisecond))
		defer cancel()
	}
	// The handler's I/O is not tied to ctx: the caller's own deadline closes the
	// stream, and until then the reply must be able to go out.
	call := &Call{ctx: s.ctx, session: s, stream: st}
	var r route
	if s.mux != nil {
		r = s.mux.routes[string(name)]
	}
	var resp any
	var err error
	if r.serve == nil {
		err = model.Errorf(model.Invalid, "this node does not serve %q; it may need an upgrade", name)
	} else {
		start := time.Now()
		resp, err = r.serve(ctx, body, call)
		if observe := s.mux.Observe; observe != nil {
			observe(Served{Method: r.name, Took: time.Since(start), Err: err, ReceivedBytes: call.payloadIn.Load(), SentBytes: call.payloadOut.Load()})
		}
	}
	return call.answer(resp, err)
}

func (c *Call) answer(resp any, err error) (reusable bool) {
	var flag byte
	if c.watcher != nil || c.readErr != nil {
		flag = flagLast
	}
	if err == nil {
		err = c.stream.out.value(kindReply|flag, nil, resp)
	}
	if err != nil && c.stream.out.value(kindError|flag, nil, model.AsError(err)) != nil {
		return false
	}
	err = c.Flush()
	c.stream.in.release() // its sender may be waiting for a parcel's credit
	if err == nil && flag == 0 {
		return true
	}
	// Let the caller close first: a reset from here could overtake the answer.
	_ = c.stream.SetReadDeadline(time.Now().Add(handshakeTimeout))
	c.stream.stayInterrupted()
	c.watchForHangup(func() {})
	<-c.watcher
	return false
}

func parseRequest(request []byte) (name []byte, timeout time.Duration, body []byte, ok bool) {
	if len(request) == 0 || len(request) < int(request[0])+5 {
		return nil, 0, nil, false
	}
	end := 1 + int(request[0])
	return request[1:end], time.Duration(binary.BigEndian.Uint32(request[end:])) * time.Millisecond, request[end+4:], true
}
