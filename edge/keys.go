package edge

import (
	"context"
	"crypto/x509"
	"errors"
	"io/fs"
	"sync"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
)

// keyRecord is in the secret files keys.a and keys.b. The token is never stored.
type keyRecord struct {
	Key trust.Key `msgpack:"k"`
	// These are in DER, and empty until the edge is enrolled.
	Authority   []byte `msgpack:"a,omitempty"`
	Certificate []byte `msgpack:"c,omitempty"`
}

// keys is how an edge proves who it is. Once enrolled it never speaks plainly.
type keys struct {
	cfg   Config
	token *trust.Token // may be nil

	mu     sync.Mutex
	record keyRecord
	own    *trust.Credential // nil until enrolled under the present name and store
}

// loadKeys saves a new key before any fog can see it, so that an enrolment which
// is cut short can be repeated.
func loadKeys(cfg Config, store model.ID) (*keys, error) {
	k := &keys{cfg: cfg}
	err := disk.LoadKeys(cfg.FS, cfg.Dir, &k.record)
	missing := errors.Is(err, fs.ErrNotExist)
	if cfg.Token != "" {
		token, _ := trust.ParseToken(cfg.Token) // validated with the rest
		if k.token = &token; missing || errors.Is(err, model.Corrupt) {
			k.record = keyRecord{Key: trust.NewKey()}
			err = disk.SaveKeys(cfg.FS, cfg.Dir, &k.record)
		}
	} else if missing {
		return k, nil
	}
	if err != nil {
		return nil, model.Errorf(model.Invalid, "cannot use the edge's keys: %w; check the disk, or start it with an empty --dir and a token", err)
	}
	if k.own = k.record.credential(cfg.ID, store); k.own == nil && k.token == nil && k.record.Certificate != nil {
		return nil, model.Errorf(model.Denied, "the certificate in %s is not for an edge named %s with this store; use the --id that it had, or give an edge --token", cfg.Dir, cfg.ID)
	}
	return k, nil
}

// credential returns nil unless the record certifies that name and store.
func (r keyRecord) credential(name string, store model.ID) *trust.Credential {
	root, rootErr := trust.ParseRoot(r.Authority)
	leaf, leafErr := x509.ParseCertificate(r.Certificate)
	if rootErr != nil || leafErr != nil {
		return nil
	}
	if self, _ := root.Identify(leaf); self.Name != name || self.Node != store {
		return nil
	}
	return &trust.Credential{Pin: root.Pin(), Certificate: r.Key.With(r.Certificate)}
}

// credentialFor returns what to show the fog at addr, or nil to speak plainly. It
// enrols there first if the edge has no certificate from its token's authority.
// An earlier certificate is replaced only when another federation has accepted
// the edge, which takes a recovery.
func (k *keys) credentialFor(ctx context.Context, dialer wire.Dialer, addr string, store model.ID) (*trust.Credential, error) {
	k.mu.Lock()
	own, key := k.own, k.record.Key
	k.mu.Unlock()
	if k.token == nil || (own != nil && own.Pin == k.token.Pin) {
		return own, nil
	}
	proof, err := key.SelfSigned()
	if err != nil {
		return nil, err
	}
	dialer.Credential = &trust.Credential{Pin: k.token.Pin, Token: k.token, Certificate: proof}
	session, err := dialer.Dial(ctx, addr)
	if own != nil && errors.Is(err, trust.ErrOtherAuthority) {
		return own, nil
	} else if err != nil {
		return nil, err
	}
	defer session.Wait()
	defer session.Close()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	enrolment, err := proto.EnrolEdge.Call(ctx, session, &proto.EdgeEntry{Name: k.cfg.ID, Store: store})
	if err != nil {
		return nil, err
	}
	return k.keep(keyRecord{Key: key, Authority: enrolment.Authority, Certificate: enrolment.Certificate}, store)
}

func (k *keys) keep(record keyRecord, store model.ID) (*trust.Credential, error) {
	own := record.credential(k.cfg.ID, store)
	if own == nil {
		return nil, model.Errorf(model.Internal, "the fog issued a certificate that is not this edge's")
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := disk.SaveKeys(k.cfg.FS, k.cfg.Dir, &record); err != nil {
		return nil, model.Errorf(model.Unavailable, "cannot save the edge's certificate: %w; check the disk", err)
	}
	k.record, k.own = record, own
	return own, nil
}
