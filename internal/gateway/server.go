package gateway

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
)

const (
	maxConnections = 2048
	maxHeaderBytes = 256 << 10 // 64 labels of the largest size, escaped
	// paceBytes must go out within each stall period.
	paceBytes = 32 << 10
)

// Serve serves HTTP/1.1 on a listener, over TLS unless that is nil, until stop is
// called. Stop ends the requests in progress.
func Serve(listener net.Listener, config *tls.Config, handler http.Handler, log *slog.Logger) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: maxHeaderBytes,
		BaseContext: func(net.Listener) context.Context { return ctx },
		// These are mostly the failed handshakes of strangers.
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	listener = netutil.LimitListener(listener, maxConnections)
	if config != nil {
		listener = tls.NewListener(listener, config)
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(listener); ctx.Err() == nil {
			log.Error("a gateway has stopped", "addr", listener.Addr().String(), "err", err)
		}
	}()
	return func() {
		cancel()
		_ = server.Close() // only the listener's error
		<-done
	}
}

// Pace fails a transfer, in either direction, in which the peer makes no progress
// for the stall period. One that keeps moving has no limit. It replaces r.Body, and
// returns the writer to use. Call Finish on that before returning.
func Pace(w http.ResponseWriter, r *http.Request, stall time.Duration) *PacedWriter {
	p := &PacedWriter{ResponseWriter: w, control: http.NewResponseController(w), stall: stall}
	if r.ContentLength != 0 {
		// The server itself reads a body that the handler has left.
		_ = p.control.SetReadDeadline(time.Now().Add(stall))
		r.Body = &pacedBody{ReadCloser: r.Body, writer: p}
	}
	return p
}

// PacedWriter is the response of a request under [Pace].
type PacedWriter struct {
	http.ResponseWriter
	control  *http.ResponseController
	stall    time.Duration
	finished atomic.Bool
}

// Write implements io.Writer.
func (p *PacedWriter) Write(data []byte) (written int, err error) {
	for len(data) > 0 && err == nil {
		var n int
		p.arm()
		n, err = p.ResponseWriter.Write(data[:min(len(data), paceBytes)])
		written, data = written+n, data[n:]
	}
	return written, err
}

// Flush sends what has been written.
func (p *PacedWriter) Flush() error {
	p.arm()
	return p.control.Flush()
}

// Unwrap serves http.ResponseController.
func (p *PacedWriter) Unwrap() http.ResponseWriter { return p.ResponseWriter }

// Finish gives the server time to send what the handler has left in its buffer.
func (p *PacedWriter) Finish() {
	p.finished.Store(true)
	p.arm()
}

func (p *PacedWriter) arm() { _ = p.control.SetWriteDeadline(time.Now().Add(p.stall)) }

type pacedBody struct {
	io.ReadCloser
	writer *PacedWriter
	err    error
}

func (b *pacedBody) Read(data []byte) (n int, err error) {
	if b.writer.finished.Load() { // a reader that outlived its handler
		return 0, http.ErrBodyReadAfterClose
	}
	// After the end, a deadline would fall on the server's watch for a hangup.
	if b.err == nil {
		_ = b.writer.control.SetReadDeadline(time.Now().Add(b.writer.stall))
		n, b.err = b.ReadCloser.Read(data)
	}
	return n, b.err
}
