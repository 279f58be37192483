// Package edge runs an edge: a device that holds replicas for a federation.
//
// An edge opens no port. It dials a fog, serves that fog's calls on the same
// connection, and dials again for ever when it breaks. It never decides to
// delete: it drops a replica only when a catalog says so.
package edge

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/edge/internal/store"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/jrap"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
)

const (
	formatVersion      = 1
	defaultReliability = 0.9
	defaultScrubEvery  = 7 * 24 * time.Hour
)

// Config describes an edge. ID, Dir and Fogs are required.
type Config struct {
	// ID is the edge's name, unique in the federation.
	ID string
	// Dir holds the edge's data. It is created if need be.
	Dir string
	// Fogs are the addresses of the edge's own fog, the preferred one first.
	Fogs []string
	// Token is an edge token, with which to join a secured federation. Once the
	// edge has joined it needs none.
	Token string
	// Insecure lets an edge that never had a Token speak plainly to an open fog
	// that is not on loopback.
	Insecure bool
	// Reliability is the chance that the edge keeps a replica. Zero means 0.9.
	Reliability float64
	// CapacityBytes bounds the payload files. Zero means the disk, less a reserve.
	CapacityBytes int64
	// Tags describe the device to the federation.
	Tags map[string]string
	// ScrubEvery is the time in which the background scrub reads every replica.
	// Zero means a week, and a negative time turns it off.
	ScrubEvery time.Duration
	// Log may be nil.
	Log *slog.Logger

	// Host and FS are for simulations. Left empty, they are the real machine. On
	// any other FS the index is kept in memory, and rebuilt at each start.
	Host host.Host
	FS   disk.FS
}

func (c Config) withDefaults() Config {
	if c.Reliability == 0 {
		c.Reliability = defaultReliability
	}
	if c.ScrubEvery == 0 {
		c.ScrubEvery = defaultScrubEvery
	}
	if c.Log == nil {
		c.Log = slog.New(slog.DiscardHandler)
	}
	c.Fogs, c.Tags = slices.Clone(c.Fogs), maps.Clone(c.Tags)
	c.FS = disk.OrReal(c.FS)
	return c
}

func (c Config) validate() error {
	switch {
	case c.Dir == "":
		return model.Errorf(model.Invalid, "the edge has no data directory; give one with --dir")
	case len(c.Fogs) == 0:
		return model.Errorf(model.Invalid, "the edge has no fog to attach to; give its address with --fog")
	case c.CapacityBytes < 0:
		return model.Errorf(model.Invalid, "the capacity is negative; give a size, or none for the whole disk")
	}
	if _, err := trust.ParseToken(c.Token); err != nil && c.Token != "" {
		return err
	}
	for _, addr := range c.Fogs {
		if _, port, _ := net.SplitHostPort(addr); addr == "" || port == "" && c.Host.Network == nil {
			return model.Errorf(model.Invalid, "fog address %q is not HOST:PORT; use one such as 192.0.2.1:7400", addr)
		}
	}
	for _, err := range []error{model.ValidNodeName(c.ID), model.ValidReliability(c.Reliability), model.Labels(c.Tags).Validate(), jrap.ValidTags(c.Tags)} {
		if err != nil {
			return err
		}
	}
	return nil
}

// Edge is a running edge.
type Edge struct {
	cfg      Config
	identity *identity
	keys     *keys
	boot     model.ID

	stop       context.CancelFunc
	attachOnce sync.Once
	attached   chan struct{}
	done       chan struct{}
	// These are set before done is closed.
	err, closeErr error
}

// Start opens the edge's data and starts looking for its fog, which need not be
// up yet.
func Start(cfg Config) (*Edge, error) {
	cfg = cfg.withDefaults()
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	cfg.Host = cfg.Host.OrReal()
	lock, err := disk.Claim(cfg.FS, cfg.Dir, "edge", formatVersion)
	if err != nil {
		return nil, err
	}
	e := &Edge{cfg: cfg, boot: model.NewID(), attached: make(chan struct{}), done: make(chan struct{})}
	st, err := e.openStore()
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	if e.identity, err = raiseIdentity(cfg, st); err == nil {
		e.keys, err = loadKeys(cfg, e.identity.current().Store)
	}
	if err != nil {
		return nil, errors.Join(err, st.Close(), lock.Close())
	}
	var ctx context.Context
	ctx, e.stop = context.WithCancel(context.Background())
	go e.run(ctx, st, lock)
	return e, nil
}

func (e *Edge) openStore() (*store.Store, error) {
	return store.Open(store.Options{
		FS: e.cfg.FS, Dir: e.cfg.Dir, CapacityBytes: e.cfg.CapacityBytes,
		ScrubEvery: max(e.cfg.ScrubEvery, 0), Clock: e.cfg.Host.Clock, Log: e.cfg.Log,
	})
}

// run reopens the store whenever its index proves damaged, which rebuilds it.
func (e *Edge) run(ctx context.Context, st *store.Store, lock io.Closer) {
	defer close(e.done)
	defer func() { e.closeErr = errors.Join(e.closeErr, lock.Close()) }()
	for losses := int64(0); ; {
		e.err = newAgent(e, st, losses).run(ctx)
		failure := st.Err()
		losses += st.Usage().Losses + 1
		if e.closeErr = st.Close(); e.err != nil || ctx.Err() != nil {
			return
		}
		e.cfg.Log.Warn("rebuilding the index from the payload files", "cause", failure)
		if !host.Sleep(ctx, e.cfg.Host.Clock, e.identity.heartbeat()) {
			return
		}
		if st, e.err = e.openStore(); e.err != nil {
			return
		}
	}
}

// Ready is closed once a fog has first accepted the edge.
func (e *Edge) Ready() <-chan struct{} { return e.attached }

// Done is closed when the edge has ended and released its directory.
func (e *Edge) Done() <-chan struct{} { return e.done }

// Err says what ended the edge: for instance, the federation refused it as a
// clone or as removed. It is nil while the edge runs, and if Close ended it.
func (e *Edge) Err() error {
	select {
	case <-e.done:
		return e.err
	default:
		return nil
	}
}

// Close stops the edge and waits for it. It may be repeated.
func (e *Edge) Close() error {
	e.stop()
	<-e.done
	return e.closeErr
}
