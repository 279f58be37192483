// Package keyring decides whether a fog is secured, and holds its secrets: its
// own key, and the federation's authority, which every fog has.
//
// Its files in the fog's directory:
//
//	keys.a, keys.b  the record below; mode 0600
//	admin.token     a token's text, at the founder; mode 0600
//	ca.pem          the authority's certificate, for HTTPS clients
package keyring

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io/fs"
	"sync/atomic"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
)

// Config is what a Ring needs of its fog.
type Config struct {
	FS  disk.FS
	Dir string
	// Roster is the one that the directory remembers, or an empty one.
	Roster           *proto.Roster
	Token            string
	Secure, Insecure bool
	Joining          bool     // it was given addresses to join by
	Exposed          bool     // it can be reached from off loopback
	Hosts            []string // by which its gateways may be reached
}

type record struct {
	Key          trust.Key `msgpack:"k"`
	Authority    []byte    `msgpack:"a"`
	AuthorityKey []byte    `msgpack:"s"`
}

// Ring is a secured fog's keys.
type Ring struct {
	cfg    Config
	key    trust.Key
	token  *trust.Token // to join with; may be nil
	stored *trust.Authority
	self   trust.Peer
	issued atomic.Pointer[issued] // nil until the fog has the authority
}

// issued is what follows from the authority. It is made anew at each start.
type issued struct {
	authority *trust.Authority
	own, web  *tls.Certificate
	server    *tls.Config
}

// Open returns nil for an open fog. It writes nothing, so a start with the wrong
// flags leaves no trace. Call Become next.
func Open(cfg Config) (*Ring, error) {
	var rec record
	loadErr := disk.LoadKeys(cfg.FS, cfg.Dir, &rec)
	missing := errors.Is(loadErr, fs.ErrNotExist)
	if loadErr != nil && !missing && !errors.Is(loadErr, model.Corrupt) {
		return nil, model.Errorf(model.Invalid, "cannot read the fog's keys: %w; check who owns them", loadErr)
	}
	if secured, err := cfg.secured(!missing); !secured {
		return nil, err
	}
	r := &Ring{cfg: cfg, key: trust.NewKey()}
	if cfg.Token != "" {
		token, err := trust.ParseToken(cfg.Token)
		if err != nil {
			return nil, err
		}
		r.token = &token
	}
	member := cfg.Roster.Version > 0
	founding := !member && (!cfg.Joining || cfg.Roster.Federation != 0)
	var err error
	switch {
	case founding && r.token != nil:
		err = model.Errorf(model.Invalid, "a token is for joining a federation; give --join, or leave out --token and ELF_TOKEN to found one")
	case loadErr == nil && (member || founding):
		r.key = rec.Key
		r.stored, err = trust.ParseAuthority(rec.Authority, rec.AuthorityKey)
	case founding:
		r.stored, err = trust.NewAuthority()
	case member && (r.token == nil || !cfg.Joining):
		err = model.Errorf(model.Invalid, "the keys in %s are damaged or missing; start the fog with --join and a fog token", cfg.Dir)
	case r.token == nil:
		err = model.Errorf(model.Denied, "a secured fog needs a token to join; make one with elfctl token create --role fog and give it with --token, "+
			"or give --insecure if the federation is open").Because(model.BadToken)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// Become tells the ring, if there is one, whose it is.
func (r *Ring) Become(name string, incarnation model.ID) error {
	if r == nil {
		return nil
	}
	r.self = trust.Peer{Role: trust.Fog, Name: name, Node: incarnation, Key: r.key.Public()}
	if r.stored == nil {
		return nil
	}
	return r.install(r.stored, r.cfg.Roster.Version == 0)
}

// Enrol keeps the authority that another fog has handed over.
func (r *Ring) Enrol(e *proto.Enrolment) error {
	authority, err := trust.ParseAuthority(e.Authority, e.AuthorityKey)
	if err != nil {
		return model.Errorf(model.Invalid, "cannot join: %w", err)
	}
	return r.install(authority, true)
}

func (r *Ring) install(authority *trust.Authority, save bool) error {
	fsys, dir := r.cfg.FS, r.cfg.Dir
	if save {
		if err := disk.SaveKeys(fsys, dir, &record{Key: r.key, Authority: authority.DER(), AuthorityKey: authority.KeyDER()}); err != nil {
			return model.Errorf(model.Unavailable, "cannot save the fog's keys: %w; check the disk", err)
		}
	}
	path := fsys.PathJoin(dir, "ca.pem")
	if held, _ := disk.ReadFile(fsys, path); !bytes.Equal(held, authority.PEM()) {
		if err := disk.WriteFile(fsys, path, authority.PEM()); err != nil {
			return model.Errorf(model.Unavailable, "cannot save the authority's certificate: %w; check the disk", err)
		}
	}
	der, err := authority.Issue(r.self)
	if err != nil {
		return err
	}
	web, err := authority.IssueWeb(r.cfg.Hosts)
	if err != nil {
		return err
	}
	own := r.key.With(der, authority.DER())
	r.issued.Store(&issued{authority: authority, own: own, web: web, server: trust.ServerConfig(own)})
	return nil
}

// PublicKey returns the key that the roster lists for this fog, or nil if it is open.
func (r *Ring) PublicKey() []byte {
	if r == nil {
		return nil
	}
	return r.self.Key
}

// Authority returns nil until the fog has it.
func (r *Ring) Authority() *trust.Authority {
	if i := r.issued.Load(); i != nil {
		return i.authority
	}
	return nil
}

// ServerConfig returns nil until the fog has the authority.
func (r *Ring) ServerConfig() *tls.Config {
	if i := r.issued.Load(); i != nil {
		return i.server
	}
	return nil
}

// WebCertificate is the gateways' tls.Config.GetCertificate.
func (r *Ring) WebCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	if i := r.issued.Load(); i != nil {
		return i.web, nil
	}
	return nil, errNotJoined
}

var errNotJoined = model.Errorf(model.Unavailable, "the fog has not yet joined its federation")

// Credential returns what the fog shows to others: its certificate, and when
// joining, its token too. That is nil for an open fog.
func (r *Ring) Credential(joining bool) (*trust.Credential, error) {
	if r == nil {
		return nil, nil
	}
	c := new(trust.Credential)
	if i := r.issued.Load(); i != nil {
		c.Pin, c.Certificate = i.authority.Pin(), i.own
	}
	if joining && r.token != nil && (c.Certificate == nil || c.Pin == r.token.Pin) {
		c.Pin, c.Token = r.token.Pin, r.token
	}
	if c.Certificate == nil && c.Token == nil {
		return nil, errNotJoined
	}
	return c, nil
}

// AdminTokenPath returns where AdminToken keeps the token.
func (r *Ring) AdminTokenPath() string { return r.cfg.FS.PathJoin(r.cfg.Dir, "admin.token") }

// AdminToken returns the roster's entry for the token in admin.token. If there is
// none there that keep accepts, it first writes a new one.
func (r *Ring) AdminToken(keep func(trust.Token) bool) (*proto.TokenEntry, error) {
	pin := r.Authority().Pin()
	text, _ := disk.ReadFile(r.cfg.FS, r.AdminTokenPath())
	token, err := trust.ParseToken(string(text))
	if err != nil || token.Pin != pin || !keep(token) {
		token = trust.NewToken(pin)
		if err := disk.WriteSecret(r.cfg.FS, r.AdminTokenPath(), []byte(token.Text()+"\n")); err != nil {
			return nil, model.Errorf(model.Unavailable, "cannot save the admin token: %w; check the disk", err)
		}
	}
	return &proto.TokenEntry{ID: token.ID, Role: trust.Admin, Hash: token.Hash()}, nil
}
