package wire

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
)

// ErrNoToken is all that a secured fog says to a peer that shows nothing.
var ErrNoToken = model.Errorf(model.Denied, "the fog is secured, so a token is needed; give --token or set ELF_TOKEN").Because(model.BadToken)

// Guard secures a server.
type Guard interface {
	// TLS returns nil while the server has no certificate.
	TLS() *tls.Config
	// Admit says who a peer is. The peer holds the key of leaf, which may be nil
	// and is otherwise unchecked.
	Admit(ctx context.Context, hello Hello, leaf *x509.Certificate) (trust.Peer, error)
	// Watch returns when the session has ended, or must.
	Watch(*Session)
}

// Server accepts sessions.
type Server struct {
	Host host.Host
	Mux  *Mux
	// Greet accepts or refuses a connection.
	Greet func(Hello) (Welcome, error)
	// Guard, if set, makes every connection TLS, and has its say before Greet.
	Guard Guard
	Log   *slog.Logger // may be nil

	lobby lobby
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
	cfg := sessionConfig{addr: conn.RemoteAddr().String(), mux: s.Mux, clock: clock}
	_ = conn.SetDeadline(time.Now().Add(handshakeTimeout))
	var err error
	admitted := conn
	if s.Guard == nil {
		cfg.hello, cfg.welcome, err = welcome(conn, s.Greet)
	} else {
		admitted, err = s.welcomeSecurely(ctx, conn, &cfg)
	}
	if err != nil {
		if s.Log != nil {
			s.Log.Debug("connection refused", "from", cfg.addr, "err", err)
		}
		return
	}
	_ = conn.SetDeadline(time.Time{})
	if cfg.hello.Name != "" {
		cfg.addr = string(cfg.hello.Role) + " " + cfg.hello.Name
	}
	session, err := newSession(admitted, cfg)
	if err != nil {
		return
	}
	if s.Guard != nil {
		s.Guard.Watch(session)
		session.Close()
	}
	<-session.Done()
	session.Wait()
}

// welcomeSecurely fills in who the peer is, and returns the connection under TLS.
func (s *Server) welcomeSecurely(ctx context.Context, conn net.Conn, cfg *sessionConfig) (_ net.Conn, err error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	visitor := s.lobby.enter(conn.RemoteAddr(), cfg.clock.Mono(), func() {
		cancel()
		_ = conn.Close()
	})
	if visitor == nil {
		return nil, errors.New("too many handshakes at once")
	}
	defer s.lobby.leave(visitor)

	raw := &rawConn{Conn: conn, unread: make([]byte, 1), rationed: true}
	if _, err := io.ReadFull(conn, raw.unread); err != nil {
		return nil, err
	}
	if raw.unread[0] != tlsOpening {
		_, _, err := welcome(raw, func(Hello) (Welcome, error) { return Welcome{}, ErrNoToken })
		return nil, err
	}
	config := s.Guard.TLS()
	if config == nil {
		return nil, errors.New("the fog has no certificate yet")
	}
	secure := &secureConn{Conn: tls.Server(raw, config), raw: raw}
	if err := secure.HandshakeContext(ctx); err != nil {
		return nil, err
	}
	var leaf *x509.Certificate
	if chain := secure.ConnectionState().PeerCertificates; len(chain) > 0 {
		leaf = chain[0]
	}
	cfg.hello, cfg.welcome, err = welcome(secure, func(hello Hello) (_ Welcome, err error) {
		if cfg.peer, err = s.Guard.Admit(ctx, hello, leaf); err != nil {
			return Welcome{}, err
		}
		s.lobby.leave(visitor)
		return s.Greet(hello)
	})
	raw.rationed = false
	return secure, err
}
