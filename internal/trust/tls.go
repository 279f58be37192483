package trust

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
)

// Why a dialler would not go on with a server.
var (
	ErrOtherAuthority = errors.New("its certificate is from another authority")
	ErrNotAFog        = errors.New("its certificate is not a fog's")
)

// Key is a node's private key: an Ed25519 seed.
type Key [ed25519.SeedSize]byte

// NewKey returns a random key.
func NewKey() (k Key) {
	_, _ = rand.Read(k[:]) // never fails
	return k
}

// Public returns the public key.
func (k Key) Public() []byte { return ed25519.NewKeyFromSeed(k[:]).Public().(ed25519.PublicKey) }

// With pairs the key with its certificate chain, in DER.
func (k Key) With(chain ...[]byte) *tls.Certificate {
	return &tls.Certificate{Certificate: chain, PrivateKey: ed25519.NewKeyFromSeed(k[:])}
}

// SelfSigned lets a node that has no certificate yet prove that it holds the key.
func (k Key) SelfSigned() (*tls.Certificate, error) {
	private, template := ed25519.NewKeyFromSeed(k[:]), &x509.Certificate{NotBefore: notBefore, NotAfter: notAfter}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	return k.With(der), err
}

// Credential is whom a dialler trusts, and what it shows them.
type Credential struct {
	Pin         Pin
	Token       *Token           // may be nil
	Certificate *tls.Certificate // may be nil
}

// ClientConfig returns the configuration for one connection, whose handshake
// succeeds only with a fog of the pinned authority, and stores which in fog.
func (c *Credential) ClientConfig(fog *Peer) *tls.Config {
	cfg := baseConfig()
	cfg.InsecureSkipVerify = true // the usual check needs a clock and a host name; VerifyConnection replaces it
	cfg.VerifyConnection = func(state tls.ConnectionState) error {
		chain := state.PeerCertificates
		if len(chain) != 2 || (Root{chain[1]}).Pin() != c.Pin {
			return ErrOtherAuthority
		}
		if *fog, _ = (Root{chain[1]}).Identify(chain[0]); fog.Role != Fog {
			return ErrNotAFog
		}
		return nil
	}
	if c.Certificate != nil {
		cfg.Certificates = []tls.Certificate{*c.Certificate}
	}
	return cfg
}

// ServerConfig returns a fog's configuration. The handshake proves only that a
// peer holds the key of the certificate that it sent; Identify says whose that is.
func ServerConfig(certificate *tls.Certificate) *tls.Config {
	cfg := baseConfig()
	cfg.Certificates, cfg.ClientAuth = []tls.Certificate{*certificate}, tls.RequestClientCert
	return cfg
}

// baseConfig leaves the cipher to the library, which picks ChaCha20 when either
// end has no AES hardware. Tickets are off because they age by the wall clock.
func baseConfig() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS13, SessionTicketsDisabled: true, DynamicRecordSizingDisabled: true}
}
