package door

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
)

// An S3 access key is this, and then its token's id in upper case.
const accessKeyMark = "ELFS"

var errOpen = model.Errorf(model.Invalid, "this federation is open, so it has no tokens; a secured one is founded with --secure, or by listening off loopback")

// Register adds the methods for tokens and enrolment to a mux.
func (d *Door) Register(mux *wire.Mux) {
	proto.Whoami.Handle(mux, d.whoami)
	proto.CreateToken.Handle(mux, ifSecured(d, d.createToken))
	proto.ListTokens.Handle(mux, ifSecured(d, d.listTokens))
	proto.RevokeToken.Handle(mux, ifSecured(d, d.revokeToken))
	proto.EnrolEdge.Handle(mux, ifSecured(d, d.enrolEdge))
	proto.EnrolFog.Handle(mux, ifSecured(d, d.enrolFog))
}

func ifSecured[Req, Resp any](d *Door, h func(context.Context, *Req) (*Resp, error)) func(context.Context, *Req) (*Resp, error) {
	if d.Ring == nil {
		return func(context.Context, *Req) (*Resp, error) { return nil, errOpen }
	}
	return h
}

func (d *Door) whoami(ctx context.Context, _ *proto.Empty) (*proto.Standing, error) {
	if d.Ring == nil {
		return &proto.Standing{Role: trust.Admin}, nil
	}
	peer := wire.SessionOf(ctx).Peer()
	return &proto.Standing{Secured: true, Token: peer.Token, Role: peer.Role, Prefix: peer.Prefix}, nil
}

func (d *Door) createToken(ctx context.Context, entry *proto.TokenEntry) (*proto.S3Key, error) {
	if err := trust.ValidGrant(entry.Role, entry.Prefix); err != nil {
		return nil, err
	}
	if entry.ID == 0 || len(entry.Hash) != sha256.Size {
		return nil, model.Errorf(model.Invalid, "a token needs an id, and the SHA-256 of its secret")
	}
	entry.CreatedSeconds = d.Directory.Host.Clock.Wall().Unix()
	if _, err := d.Registry.Amend(ctx, &proto.Amendment{Grant: entry}); err != nil {
		return nil, err
	}
	d.Directory.Log.Info("token created", "id", entry.ID, "role", entry.Role, "prefix", entry.Prefix)
	return d.s3Key(*entry), nil
}

func (d *Door) listTokens(ctx context.Context, _ *proto.Empty) (*proto.TokenList, error) {
	if err := d.Registry.Refresh(ctx, d.Directory.Patience()); err != nil {
		return nil, err
	}
	list := new(proto.TokenList)
	for _, entry := range d.Directory.Roster().Tokens {
		entry.Hash = nil
		list.Tokens = append(list.Tokens, entry)
	}
	return list, nil
}

func (d *Door) revokeToken(ctx context.Context, req *proto.RevokeRequest) (*proto.Empty, error) {
	switch req.ID {
	case 0:
		return nil, model.Errorf(model.Invalid, "name the token to revoke; see elfctl token list")
	case wire.SessionOf(ctx).Peer().Token:
		// Its session would end before the answer could be sent. This also keeps an
		// admin from giving up the only token that they are known to hold.
		return nil, model.Errorf(model.Conflict, "a token cannot revoke itself; create another admin token, and revoke this one with that")
	}
	if _, err := d.Registry.Amend(ctx, &proto.Amendment{Revoke: req.ID}); err != nil {
		return nil, err
	}
	d.Directory.Log.Info("token revoked", "id", req.ID)
	return new(proto.Empty), nil
}

// s3Key derives a token's S3 secret, which SigV4 needs in the clear, so that it
// is stored nowhere.
func (d *Door) s3Key(entry proto.TokenEntry) *proto.S3Key {
	if entry.Role.IsNode() {
		return new(proto.S3Key)
	}
	secret := d.Ring.Authority().Derive("s3", fmt.Appendf(nil, "%s%x", entry.ID, entry.Hash))
	return &proto.S3Key{Access: accessKeyMark + strings.ToUpper(entry.ID.String()), Secret: hex.EncodeToString(secret[:20])}
}

// lend returns a token that stands for another, at this fog and until it stops.
func (d *Door) lend(entry proto.TokenEntry) trust.Token {
	mac := hmac.New(sha256.New, d.delegation[:])
	_, _ = fmt.Fprintf(mac, "%s%x", entry.ID, entry.Hash)
	return trust.Token{ID: entry.ID, Pin: d.Ring.Authority().Pin(), Secret: trust.Secret(mac.Sum(nil))}
}

// S3Credentials returns the secret of an access key, and a token with its rights.
func (d *Door) S3Credentials(accessKey string) (secretKey, token string, ok bool) {
	id, err := strconv.ParseUint(strings.TrimPrefix(accessKey, accessKeyMark), 16, 64)
	if err != nil || d.Ring == nil || d.Ring.Authority() == nil {
		return "", "", false
	}
	entry, known := d.Directory.Roster().Token(model.ID(id))
	if !known {
		ctx, cancel := context.WithTimeout(context.Background(), 2*d.Directory.Brief())
		defer cancel()
		_ = d.refresh(ctx) // if it fails, the key stays unknown
		entry, known = d.Directory.Roster().Token(model.ID(id))
	}
	key := d.s3Key(entry)
	if !known || key.Access != accessKey {
		return "", "", false
	}
	return key.Secret, d.lend(entry).Text(), true
}

// RescueAdmin makes sure that admin.token holds an admin token in force. It keeps
// trying while the registry is away.
func (d *Door) RescueAdmin(ctx context.Context) error {
	dir := d.Directory
	for {
		err := d.rescueAdmin(ctx)
		if !model.Transient(err) || !host.Sleep(ctx, dir.Host.Clock, dir.Brief()/4) {
			return err
		}
	}
}

func (d *Door) rescueAdmin(ctx context.Context) error {
	if err := d.Registry.Refresh(ctx, d.Directory.Patience()); err != nil {
		return err
	}
	inForce := false
	entry, err := d.Ring.AdminToken(func(t trust.Token) bool {
		held, _ := d.Directory.Roster().Token(t.ID)
		inForce = held.Role == trust.Admin && held.Prefix == "" && hmac.Equal(held.Hash, t.Hash())
		return inForce
	})
	if err != nil || inForce {
		return err
	}
	if _, err = d.createToken(ctx, entry); err == nil {
		d.Directory.Log.Warn("wrote a new admin token; revoke the lost one", "file", d.Ring.AdminTokenPath())
	}
	return err
}
