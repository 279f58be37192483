package wire

import (
	"context"
	"encoding/binary"
	"math"
	"time"

	"github.com/elfstore/elfstore/internal/codec"
)

// Access is the least standing that may call a method.
type Access uint8

// The kinds of access.
const (
	AccessRead Access = iota + 1
	AccessWrite
	AccessAdmin
	AccessEdge // from an edge to its fog
	AccessFog  // from a fog, to a fog or an edge
)

// Empty is the request or reply of a method that has none.
type Empty struct{}

// Method is a call with its request and reply types.
type Method[Req, Resp any] struct {
	Name   string
	Access Access
}

// Call makes a call that is only a request and a reply. Given a Mux it runs the
// handler directly, which then shares req and the reply with the caller.
func (m Method[Req, Resp]) Call(ctx context.Context, to Caller, req *Req) (*Resp, error) {
	if mux, ok := to.(*Mux); ok {
		if h, ok := mux.routes[m.Name].direct.(func(context.Context, *Req) (*Resp, error)); ok {
			return h(ctx, req)
		}
	}
	call, err := m.Open(ctx, to, req)
	if err != nil {
		return nil, err
	}
	resp := new(Resp)
	if err := call.Finish(resp); err != nil {
		return nil, err
	}
	return resp, nil
}

// Open starts a call that has messages or a payload. The request is queued, and
// goes out with the first write or read. The caller must Finish or Close it.
func (m Method[Req, Resp]) Open(ctx context.Context, to Caller, req *Req) (*Call, error) {
	call, err := to.Begin(ctx)
	if err != nil {
		return nil, err
	}
	var timeoutMillis uint32
	if deadline, ok := ctx.Deadline(); ok {
		timeoutMillis = uint32(min(max(time.Until(deadline).Milliseconds(), 1), math.MaxUint32))
	}
	prefix := append(make([]byte, 0, 64), byte(len(m.Name)))
	prefix = binary.BigEndian.AppendUint32(append(prefix, m.Name...), timeoutMillis)
	if err := call.stream.out.value(kindRequest, prefix, req); err != nil {
		call.Close()
		return nil, err
	}
	call.requestHeld = true
	return call, nil
}

// Handle serves the method. The handler's context ends with the session, or just
// before the caller's deadline.
func (m Method[Req, Resp]) Handle(mux *Mux, h func(context.Context, *Req) (*Resp, error)) {
	m.register(mux, h, func(ctx context.Context, req *Req, _ *Call) (*Resp, error) { return h(ctx, req) })
}

// HandleStream serves a method that has messages or a payload. The handler may
// return without reading all that was sent, and must not use the call afterwards.
func (m Method[Req, Resp]) HandleStream(mux *Mux, h func(context.Context, *Req, *Call) (*Resp, error)) {
	m.register(mux, nil, h)
}

func (m Method[Req, Resp]) register(mux *Mux, direct any, h func(context.Context, *Req, *Call) (*Resp, error)) {
	mux.add(m.Name, route{access: m.Access, direct: direct, serve: func(ctx context.Context, body []byte, call *Call) (any, error) {
		req := new(Req)
		if err := codec.Unmarshal(body, req); err != nil {
			return nil, err
		}
		if authorize := call.session.mux.Authorize; authorize != nil {
			if err := authorize(call.session, m.Name, m.Access, req); err != nil {
				return nil, err
			}
		}
		return h(ctx, req, call)
	}})
}
