// Package fog runs a super-peer: the node that serves clients, holds catalogs,
// places and repairs replicas, and relays block bytes to and from its edges. It
// stores no block data.
//
// This package only starts and stops the parts in fog/internal.
package fog

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

// formatVersion is the layout of a fog's directory:
//
//	FORMAT, LOCK            see package disk
//	identity.a, identity.b  see package member
//	keys.a, keys.b          see package keyring, also for admin.token and ca.pem
//	groups/                 see package consensus
const formatVersion = 1

// Fog is a running fog.
type Fog struct {
	addr  string
	parts *parts
	stop  context.CancelCauseFunc
	done  chan struct{}
	err   error // set before done closes
}

var errClosed = errors.New("closed")

// Start opens the fog's directory and listens. It founds or joins a federation in
// the background, and keeps trying, so fogs may be started in any order.
func Start(cfg Config) (*Fog, error) {
	cfg, err := cfg.complete()
	if err != nil {
		return nil, err
	}
	lock, err := disk.Claim(cfg.FS, cfg.Dir, "fog", formatVersion)
	if err != nil {
		return nil, err
	}
	listener, err := listen(cfg)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	ctx, stop := context.WithCancelCause(context.Background())
	f := &Fog{addr: listener.Addr().String(), stop: stop, done: make(chan struct{})}
	if f.parts, err = assemble(cfg, listener.Addr(), stop); err != nil {
		stop(err)
		return nil, errors.Join(err, listener.Close(), lock.Close())
	}
	go f.run(ctx, listener, lock)
	return f, nil
}

func listen(cfg Config) (net.Listener, error) {
	listener, err := cfg.Host.Network.Listen(cfg.Listen)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, model.Errorf(model.Conflict, "%s is already in use; stop what listens there, or choose another --listen", cfg.Listen)
	} else if err != nil {
		return nil, model.Errorf(model.Invalid, "cannot listen: %w; choose another --listen", err)
	}
	return listener, nil
}

func (f *Fog) run(ctx context.Context, listener net.Listener, lock io.Closer) {
	defer close(f.done)
	p := f.parts
	// The parts outlive ctx by the time that it takes to hand over leaderships.
	running, halt := context.WithCancel(context.Background())
	var loops sync.WaitGroup
	loops.Go(func() { p.server.Serve(running, listener) })
	for _, loop := range p.loops {
		loops.Go(func() { loop(running) })
	}
	<-ctx.Done()

	handover, cancel := context.WithTimeout(running, time.Second)
	p.groups.Handover(handover)
	cancel()
	halt()
	p.directory.Close()
	loops.Wait()
	if f.err = context.Cause(ctx); errors.Is(f.err, errClosed) {
		f.err = nil
	}
	f.err = errors.Join(f.err, p.groups.Close(), lock.Close())
}

// Addr returns the address that the fog listens on.
func (f *Fog) Addr() string { return f.addr }

// Ready is closed once the fog is part of a federation.
func (f *Fog) Ready() <-chan struct{} { return f.parts.ready }

// Done is closed when the fog has stopped: after Close, or because it was refused
// by its federation.
func (f *Fog) Done() <-chan struct{} { return f.done }

// Err returns why the fog stopped by itself, or nil.
func (f *Fog) Err() error {
	select {
	case <-f.done:
		return f.err
	default:
		return nil
	}
}

// Close hands the fog's leaderships to its buddies if it can, and stops it.
func (f *Fog) Close() error {
	f.stop(errClosed)
	<-f.done
	return f.err
}
