package wire

import (
	"context"
	"io"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// Call is one end of a call in progress. What is written is queued until Send,
// Flush or Finish, until enough chunks gather, or until the handler returns.
// One goroutine may write while another reads, once the request is flushed; to
// stop a call from elsewhere, end its context.
type Call struct {
	ctx      context.Context
	session  *Session
	stream   *stream
	outgoing bool
	unhook   func() bool // detaches the call from ctx

	payloadIn, payloadOut atomic.Int64 // bytes

	// The writing side.
	writeErr    error
	requestHeld bool // the request is still in the queue

	// The reading side.
	readErr  error // sticky; io.EOF after a reply
	reply    []byte
	finished bool          // the last frame came, and the stream can be reused
	watcher  chan struct{} // closed when a background read is over
}

func newCall(ctx context.Context, s *Session, st *stream, outgoing bool) *Call {
	c := &Call{ctx: ctx, session: s, stream: st, outgoing: outgoing}
	c.unhook = context.AfterFunc(ctx, func() { interrupt(st) })
	return c
}

func interrupt(st *stream) {
	_ = st.SetDeadline(time.Unix(1, 0))
	st.lane.stop()
}

// Queue adds a message to the next write.
func (c *Call) Queue(v any) error { return c.stream.out.value(kindMessage, nil, v) }

// Send writes a message now.
func (c *Call) Send(v any) error {
	if err := c.Queue(v); err != nil {
		return err
	}
	return c.Flush()
}

// Flush writes what is queued.
func (c *Call) Flush() error {
	if c.requestHeld { // once it is false, a reader may be looking
		c.requestHeld = false
	}
	if c.writeErr != nil {
		c.stream.out.release()
		return c.writeErr
	}
	if err := c.stream.out.flush(); err != nil {
		c.writeErr = c.session.failure(c.ctx, err)
	}
	return c.writeErr
}

// WriteChunk adds a chunk to the payload. A caller that sends a payload can
// afterwards receive only the reply; if that is an early refusal, WriteChunk
// returns it.
func (c *Call) WriteChunk(chunk model.Chunk) error {
	c.stream.out.chunk(chunk)
	c.payloadOut.Add(int64(len(chunk.Data)))
	if !c.stream.out.full() {
		return nil
	}
	if c.outgoing {
		c.watch(func() { c.readToEnd() })
		select {
		case <-c.watcher:
			c.stream.out.release()
			if c.readErr == io.EOF { //nolint:errorlint // our own marker
				return model.Errorf(model.Unavailable, "%s replied before the payload ended", c.session.addr)
			}
			return c.readErr
		default:
		}
	}
	return c.Flush()
}

// WriteSeal ends the payload.
func (c *Call) WriteSeal(seal model.Seal) error { return c.stream.out.value(kindSeal, nil, &seal) }

// WritePayload copies a whole payload, seal included, into the call.
func (c *Call) WritePayload(p model.Payload) error {
	for {
		chunk, err := p.Next()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
			return c.WriteSeal(p.Seal())
		}
		if err == nil {
			err = c.WriteChunk(chunk)
		}
		if err != nil {
			return err
		}
	}
}

// Recv reads the next message into v. For a caller it returns io.EOF itself
// when the reply has come instead, or the callee's error.
func (c *Call) Recv(v any) error {
	f, err := c.next()
	if err != nil {
		return err
	}
	if f.kind != kindMessage {
		return c.outOfTurn(f)
	}
	return codec.Unmarshal(f.body, v)
}

// Finish waits for the reply, decodes it into resp unless that is nil, and
// closes the call.
func (c *Call) Finish(resp any) error {
	if c.stream == nil {
		return model.Errorf(model.Unavailable, "the call to %s has been closed", c.session.addr)
	}
	defer c.Close()
	if err := c.Flush(); err != nil {
		return err
	}
	if c.watcher != nil {
		<-c.watcher
	} else {
		c.readToEnd()
	}
	if c.readErr != io.EOF { //nolint:errorlint // our own marker
		return c.readErr
	}
	if resp == nil {
		return nil
	}
	return codec.Unmarshal(c.reply, resp)
}

// Close abandons an outgoing call, unless it has finished. It may be repeated.
func (c *Call) Close() {
	st := c.stream
	if st == nil || !c.outgoing {
		return
	}
	untouched := c.unhook()
	if c.watcher != nil {
		select {
		case <-c.watcher:
		default:
			untouched = false
			interrupt(st)
			<-c.watcher
		}
	}
	c.stream = nil
	st.in.release()
	st.out.release()
	c.session.finish(st, untouched && c.finished && c.writeErr == nil)
}

// UntilHangup is for a handler that runs for as long as its caller listens, and
// reads nothing more. The context returned also ends when the caller leaves.
func (c *Call) UntilHangup(ctx context.Context) context.Context {
	ctx, cancel := context.WithCancel(ctx)
	c.watchForHangup(cancel)
	return ctx
}

func (c *Call) watchForHangup(then func()) {
	st := c.stream
	c.watch(func() {
		defer then()
		st.discard()
	})
}

func (c *Call) watch(read func()) {
	if c.watcher != nil {
		return
	}
	c.requestHeld = false // the writer is about to flush
	c.watcher = make(chan struct{})
	go func() {
		defer close(c.watcher)
		read()
	}()
}

func (c *Call) readToEnd() {
	for c.readErr == nil {
		_, _ = c.next()
	}
}

// next returns a message, chunk or seal.
func (c *Call) next() (frame, error) {
	if c.requestHeld {
		if err := c.Flush(); err != nil {
			c.readErr = err
		}
	}
	if c.readErr != nil {
		return frame{}, c.readErr
	}
	f, err := c.stream.in.read()
	switch {
	case err != nil:
		c.readErr = c.session.failure(c.ctx, err)
	case f.kind == kindRequest, !c.outgoing && f.kind >= kindReply:
		c.readErr = c.outOfTurn(f)
	case f.kind == kindReply:
		c.reply, c.finished, c.readErr = f.body, !f.last, io.EOF
	case f.kind == kindError:
		c.finished, c.readErr = !f.last, remoteError(f.body)
	}
	return f, c.readErr
}

func (c *Call) outOfTurn(f frame) error {
	return model.Errorf(model.Invalid, "%s sent a frame of kind %d out of turn", c.session.addr, f.kind)
}
