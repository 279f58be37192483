// Package directory is a fog's copy of the roster, and its way of reaching the
// other fogs and the leader of any Raft group. The copy only moves forward.
package directory

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/fog/internal/keyring"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Config is what a Directory needs of its fog.
type Config struct {
	Self      string
	Heartbeat time.Duration
	Host      host.Host
	Log       *slog.Logger
	Mux       *wire.Mux // serves the calls that the fog makes to itself
	// Ring is nil at an open fog, which dials only loopback unless Insecure.
	Ring     *keyring.Ring
	Insecure bool
	// Removed is told when another fog turns this one away for good.
	Removed func(error)
	// Up reports whether a fog is thought to be alive.
	Up func(fog string) bool
	// Leader returns a group's leader if a replica here knows it.
	Leader func(group model.ID) string
}

// Directory is safe for concurrent use.
type Directory struct {
	Config
	// Changed fires when a newer roster is adopted.
	Changed host.Signal

	roster  atomic.Pointer[Roster]
	leaders sync.Map // group id to the fog that last answered for it

	mu        sync.Mutex
	links     map[linkKey]*wire.Link
	strangers map[string]bool // fogs already warned of
	closed    bool
}

type linkKey struct {
	fog  string
	bulk bool
}

// New returns a directory whose roster is empty and of no federation.
func New(cfg Config) *Directory {
	d := &Directory{Config: cfg, links: map[linkKey]*wire.Link{}, strangers: map[string]bool{}}
	d.roster.Store(newRoster(&proto.Roster{}))
	return d
}

// Roster returns the present copy, which never changes.
func (d *Directory) Roster() *Roster { return d.roster.Load() }

// Adopt takes a roster if it is the first, or a newer one of the same federation.
func (d *Directory) Adopt(next *proto.Roster) {
	d.mu.Lock()
	defer d.mu.Unlock()
	current := d.Roster()
	if current.Federation != 0 && (next.Federation != current.Federation || next.Version <= current.Version) {
		return
	}
	d.roster.Store(newRoster(next))
	d.Changed.Notify()
}

// Fetch adopts another fog's roster, if that is newer.
func (d *Directory) Fetch(ctx context.Context, fog string) error {
	roster, err := proto.GetRoster.Call(ctx, d.Control(fog), &proto.GetRosterRequest{Have: d.Roster().Version})
	if err == nil && len(roster.Fogs) > 0 {
		d.Adopt(roster)
	}
	return err
}

// Control returns the connection for small, urgent calls to a fog. For this fog
// it is the mux, which takes only calls without a stream.
func (d *Directory) Control(fog string) wire.Caller { return d.caller(linkKey{fog: fog}) }

// Bulk returns the connection for block bytes and snapshots.
func (d *Directory) Bulk(fog string) wire.Caller { return d.caller(linkKey{fog: fog, bulk: true}) }

func (d *Directory) caller(key linkKey) wire.Caller {
	if key.fog == d.Self {
		return d.Mux
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	link := d.links[key]
	if link == nil {
		link = wire.NewLink(func(ctx context.Context) (*wire.Session, error) { return d.dialFog(ctx, key.fog) })
		if d.links[key] = link; d.closed {
			link.Close()
		}
	}
	return link
}

// Connect makes sure that there is a session behind a caller for that fog, giving
// little time to a fog that is thought to be down.
func (d *Directory) Connect(ctx context.Context, fog string, to wire.Caller) error {
	link, remote := to.(*wire.Link)
	if !remote {
		return nil
	}
	if !d.Up(fog) {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, min(d.Heartbeat, 500*time.Millisecond))
		defer cancel()
	}
	if _, err := link.Session(ctx); err != nil {
		return model.Errorf(model.Unavailable, "fog %s: %w", fog, err).Because(model.Unreachable)
	}
	return nil
}

func (d *Directory) dialFog(ctx context.Context, fog string) (*wire.Session, error) {
	entry, ok := d.Roster().Fog(fog)
	if !ok {
		return nil, model.Errorf(model.Unavailable, "fog %s is not in the roster", fog).Because(model.Unreachable)
	}
	session, err := d.Dial(ctx, entry.Addr)
	if err == nil && session.Welcome().Fog != fog {
		session.Close()
		err = model.Errorf(model.Unavailable, "%s is now fog %s, not fog %s", entry.Addr, session.Welcome().Fog, fog)
	}
	if err == nil && !bytes.Equal(session.Peer().Key, entry.Key) {
		session.Close()
		err = model.Errorf(model.Unavailable, "%s does not hold the key that the roster lists for fog %s", entry.Addr, fog)
	}
	if errors.Is(err, model.Removed) {
		d.Removed(err)
	}
	d.warnOfStranger(fog, err)
	if err != nil {
		return nil, model.Errorf(model.Unavailable, "%s", err).Because(model.Unreachable)
	}
	return session, nil
}

func (d *Directory) warnOfStranger(fog string, err error) {
	stranger := err != nil && model.AsError(err).Reason == model.Stranger
	d.mu.Lock()
	defer d.mu.Unlock()
	if stranger && !d.strangers[fog] {
		d.Log.Error("a fog's address is held by a stranger", "fog", fog, "err", err)
		d.strangers[fog] = true
	} else if err == nil {
		delete(d.strangers, fog)
	}
}

// Dial connects to an address as this fog.
func (d *Directory) Dial(ctx context.Context, addr string) (*wire.Session, error) {
	return d.dial(ctx, addr, false)
}

// DialToJoin is Dial, with the fog's token too if it has one.
func (d *Directory) DialToJoin(ctx context.Context, addr string) (*wire.Session, error) {
	return d.dial(ctx, addr, true)
}

func (d *Directory) dial(ctx context.Context, addr string, joining bool) (*wire.Session, error) {
	credential, err := d.Ring.Credential(joining)
	if err != nil {
		return nil, err
	}
	return wire.Dialer{
		Host: d.Host, Credential: credential, Insecure: d.Insecure,
		Hello:   wire.Hello{Role: wire.RoleFog, Name: d.Self, Federation: d.Roster().Federation},
		Timeout: min(max(model.MissedBeats*d.Heartbeat, time.Second), 10*time.Second),
	}.Dial(ctx, addr)
}

// Close ends every connection.
func (d *Directory) Close() {
	d.mu.Lock()
	d.closed = true
	links := d.links
	d.links = map[linkKey]*wire.Link{}
	d.mu.Unlock()
	for _, link := range links {
		link.Close()
	}
}
