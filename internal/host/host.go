// Package host holds the seams through which a node reaches its clock and its
// network, so that a simulation can stand in for both. The disk's seam is in
// package disk, which clients need not import.
package host

import (
	"context"
	"net"
	"time"
)

// Clock tells the time and paces periodic work.
type Clock interface {
	// Wall may jump, and may start in 1970. It labels things for people and
	// decides nothing.
	Wall() time.Time
	// Mono is the time since some fixed start. It never steps back.
	Mono() time.Duration
	// After fires once, d from now.
	After(d time.Duration) <-chan time.Time
}

// Network makes stream connections.
type Network interface {
	Listen(addr string) (net.Listener, error)
	Dial(ctx context.Context, addr string) (net.Conn, error)
}

// Host is a node's view of its machine. The zero Host is the real machine.
type Host struct {
	Clock   Clock
	Network Network
	// UnsafeStaleReads lets a deposed leader answer reads. It exists to show that
	// the chaos checker can fail.
	UnsafeStaleReads bool
	// UnsafeInvalidReads likewise lets a read pass over provisional writes.
	UnsafeInvalidReads bool
}

// OrReal fills the seams left empty with the real thing.
func (h Host) OrReal() Host {
	if h.Clock == nil {
		h.Clock = realClock{}
	}
	if h.Network == nil {
		h.Network = tcp{}
	}
	return h
}

// Sleep waits for d, and reports false if ctx ended first.
func Sleep(ctx context.Context, clock Clock, d time.Duration) bool {
	select {
	case <-clock.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

var processStart = time.Now()

type realClock struct{}

func (realClock) Wall() time.Time                        { return time.Now() }
func (realClock) Mono() time.Duration                    { return time.Since(processStart) }
func (realClock) After(d time.Duration) <-chan time.Time { return time.After(d) }

type tcp struct{}

// keepAlive finds a vanished peer of an idle connection in 150 s. Sessions that are
// in use notice much sooner by themselves.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 90 * time.Second, Interval: 15 * time.Second, Count: 4}

func (tcp) Listen(addr string) (net.Listener, error) {
	return (&net.ListenConfig{KeepAliveConfig: keepAlive}).Listen(context.Background(), "tcp", addr)
}

func (tcp) Dial(ctx context.Context, addr string) (net.Conn, error) {
	return (&net.Dialer{KeepAliveConfig: keepAlive}).DialContext(ctx, "tcp", addr)
}
