// Package wiretest serves a Mux on loopback for the length of a test.
package wiretest

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/wire"
)

// Serve serves mux as a fog named "test" of federation 1. It returns the address
// and a function that stops the server early.
func Serve(t testing.TB, mux *wire.Mux) (addr string, stop func()) {
	t.Helper()
	l, err := host.Host{}.OrReal().Network.Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := wire.Server{Mux: mux, Greet: func(wire.Hello) (wire.Welcome, error) {
		return wire.Welcome{Federation: 1, Fog: "test", Heartbeat: time.Second}, nil
	}}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { server.Serve(ctx, l) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return l.Addr().String(), stop
}

// Link returns a link to addr, as a fog, that closes with the test.
func Link(t testing.TB, addr string) *wire.Link {
	link := wire.NewLink(func(ctx context.Context) (*wire.Session, error) {
		return wire.Dialer{Hello: wire.Hello{Role: wire.RoleFog}}.Dial(ctx, addr)
	})
	t.Cleanup(link.Close)
	return link
}
