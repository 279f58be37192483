// Package door decides who may connect to a fog, and what each may call.
//
// At a secured fog a peer proves who it is once, in the handshake. Whether that
// still counts is asked of the present roster at every request, and at every
// change of the roster. An open fog takes each peer at its word.
package door

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"slices"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/keyring"
	"github.com/elfstore/elfstore/fog/internal/registry"
	"github.com/elfstore/elfstore/fog/internal/site"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
)

// One refusal serves for every bad token, so that it tells nothing of the others.
var (
	errBadToken = model.Errorf(model.Denied, "the token is not valid, or has been revoked; ask an admin for a new one").Because(model.BadToken)
	errUnsure   = model.Errorf(model.Unavailable, "the fog does not know this token or key, and cannot reach the registry to ask; try again")
)

// Config is what a Door needs of its fog.
type Config struct {
	Directory *directory.Directory
	Registry  *registry.Service
	Site      *site.Site
	Ring      *keyring.Ring // nil at an open fog
}

// Door guards one fog.
type Door struct {
	Config
	delegation trust.Key // signs the tokens lent to this fog's gateways

	refreshing  chan struct{} // a lock on the rest
	refreshedAt time.Duration // when the last refresh began
	refreshErr  error
}

// New returns a door.
func New(cfg Config) *Door {
	return &Door{Config: cfg, delegation: trust.NewKey(), refreshing: make(chan struct{}, 1), refreshedAt: -1}
}

// Greet turns away nodes of other federations, so that an id which is not
// recognised can never lead to a drop. At a secured fog it follows Admit.
func (d *Door) Greet(hello wire.Hello) (wire.Welcome, error) {
	dir := d.Directory
	r := dir.Roster()
	switch {
	case r.Version == 0:
		return wire.Welcome{}, model.Errorf(model.Unavailable, "fog %s has not yet joined a federation; try again", dir.Self)
	case hello.Federation == 0, hello.Federation == r.Federation:
	case hello.Role == wire.RoleEdge && slices.Contains(r.Adopted, hello.Federation):
	default:
		err := model.Errorf(model.Denied, "fog %s is of federation %s, not %s; if it was wiped, restart it with an empty --dir and --join, "+
			"or run elfctl recover if no other fog is left", dir.Self, r.Federation, hello.Federation).Because(model.Stranger)
		if hello.Role != wire.RoleClient && d.Site.NoteStranger(hello.Federation) {
			dir.Log.Error("refused a node of another federation", "role", hello.Role, "node", hello.Name, "err", err)
		}
		return wire.Welcome{}, err
	}
	return wire.Welcome{Federation: r.Federation, Fog: dir.Self, Heartbeat: dir.Heartbeat}, nil
}

// TLS implements wire.Guard.
func (d *Door) TLS() *tls.Config { return d.Ring.ServerConfig() }

// Admit finds out who is connecting to a secured fog. The leaf may be nil.
func (d *Door) Admit(ctx context.Context, hello wire.Hello, leaf *x509.Certificate) (trust.Peer, error) {
	if d.Directory.Roster().Version == 0 {
		return trust.Peer{}, model.Errorf(model.Unavailable, "the fog is starting; try again")
	}
	peer, err := d.identify(hello, leaf)
	if err != nil && (hello.Token != "" || peer.Role == trust.Fog) && model.AsError(err).Reason != model.Removed {
		// The token or the fog may be newer than the roster here.
		stale := d.refresh(ctx)
		if peer, err = d.identify(hello, leaf); err != nil && stale != nil {
			err = errUnsure
		}
	}
	switch {
	case err != nil:
		return trust.Peer{}, err
	case programOf(peer.Role) == hello.Role:
		return peer, nil
	case hello.Role == wire.RoleClient:
		return trust.Peer{}, model.Errorf(model.Denied, "the %s role is only for servers; use a read, write or admin token", peer.Role)
	}
	return trust.Peer{}, model.Errorf(model.Denied, "the %s role does not let this server join; make its token with elfctl token create --role %.8s", peer.Role, hello.Role)
}

func programOf(role trust.Role) wire.Role {
	if role.IsNode() {
		return wire.Role(role)
	}
	return wire.RoleClient
}

// identify goes by the certificate if that is in good standing, and else by the token.
func (d *Door) identify(hello wire.Hello, leaf *x509.Certificate) (trust.Peer, error) {
	var key ed25519.PublicKey
	if leaf != nil {
		key, _ = leaf.PublicKey.(ed25519.PublicKey)
		if node, ok := d.Ring.Authority().Identify(leaf); ok {
			if err := d.standing(node); err == nil || hello.Token == "" {
				return node, err
			}
		}
	}
	if hello.Token == "" {
		return trust.Peer{}, wire.ErrNoToken
	}
	token, err := trust.ParseToken(hello.Token)
	entry, known := d.Directory.Roster().Token(token.ID)
	lent := d.lend(entry)
	if err != nil || !known || subtle.ConstantTimeCompare(token.Hash(), entry.Hash)|subtle.ConstantTimeCompare(token.Secret[:], lent.Secret[:]) == 0 {
		return trust.Peer{}, errBadToken
	}
	return trust.Peer{Role: entry.Role, Token: entry.ID, Prefix: entry.Prefix, Key: key}, nil
}

// standing says why a peer is no longer welcome, by the present roster. A fog's
// certificate is not enough, since a removed fog could issue itself another.
func (d *Door) standing(peer trust.Peer) error {
	r := d.Directory.Roster()
	switch {
	case peer.Token != 0:
		if _, ok := r.Token(peer.Token); !ok {
			return errBadToken
		}
	case peer.Role == trust.Edge:
		if r.IsRemoved(peer.Node) {
			return registry.RemovedEdge(peer.Name)
		}
	case peer.Role != trust.Fog:
		return wire.ErrNoToken
	case r.IsRemoved(peer.Node):
		return registry.RemovedFog(peer.Name)
	default:
		if entry, _ := r.Fog(peer.Name); entry.Incarnation != peer.Node || !bytes.Equal(entry.Key, peer.Key) {
			return model.Errorf(model.Denied, "the roster does not list this key for fog %s; start it with --join and a fog token", peer.Name)
		}
	}
	return nil
}

// refresh brings the roster up to the moment of the call. Callers share the
// registry's answers, so strangers can keep at most one question open there.
func (d *Door) refresh(ctx context.Context) error {
	clock := d.Directory.Host.Clock
	asked := clock.Mono()
	select {
	case d.refreshing <- struct{}{}:
		defer func() { <-d.refreshing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if d.refreshedAt <= asked {
		ctx, cancel := context.WithTimeout(ctx, d.Directory.Brief())
		defer cancel()
		d.refreshedAt = clock.Mono()
		d.refreshErr = d.Registry.Refresh(ctx, 0)
	}
	return d.refreshErr
}

// Watch returns when a session has ended, or its peer has lost its standing.
func (d *Door) Watch(s *wire.Session) {
	for {
		changed := d.Directory.Changed.Wait()
		if d.standing(s.Peer()) != nil {
			return
		}
		select {
		case <-changed:
		case <-s.Done():
			return
		}
	}
}
