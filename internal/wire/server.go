package wire

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/host"
)

// Server accepts sessions.
type Server struct {
	Host host.Host
	Mux  *Mux
	// Greet accepts or refuses a connection.
	Greet func(Hello) (Welcome, error)
	Log   *slog.Logger // may be nil
}

// Serve runs until ctx ends. Then it closes the listener and every session, and
// waits for their handlers.
func (s *Server) Serve(ctx context.Context, l net.Listener) {
	clock := s.Host.OrReal().Clock
	var conns sync.WaitGroup
	defer conns.Wait()
	defer l.Close()
	defer context.AfterFunc(ctx, func() { _ = l.Close() })()
	for {
		conn, err := l.Accept()
		if err == nil {
			conns.Go(func() { s.serveConn(ctx, conn, clock) })
			continue
		}
		// Running out of file descriptors passes; a closed listener does not.
		if errors.Is(err, net.ErrClosed) || !host.Sleep(ctx, clock, 50*time.Millisecond) {
			return
		}
	}
}

func (s *Server) serveConn(ctx context.Context, conn net.Conn, clock host.Clock) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	addr := conn.RemoteAddr().String()
	_ = conn.SetDeadline(time.Now().Add(handshakeTimeout))
	hello, w, err := welcome(conn, s.Greet)
	if err != nil {
		if s.Log != nil {
			s.Log.Debug("connection refused", "from", addr, "err", err)
		}
		return
	}
	_ = conn.SetDeadline(time.Time{})
	if hello.Name != "" {
		addr = string(hello.Role) + " " + hello.Name
	}
	session, err := newSession(conn, sessionConfig{addr: addr, hello: hello, welcome: w, mux: s.Mux, clock: clock})
	if err != nil {
		return
	}
	<-session.Done()
	session.Wait()
}
