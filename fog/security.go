package fog

import (
	"context"
	"crypto/tls"
	"net"
	"os"
	"slices"

	"github.com/elfstore/elfstore/fog/internal/keyring"
	"github.com/elfstore/elfstore/fog/internal/member"
	"github.com/elfstore/elfstore/internal/wire"
)

// Secured reports whether the fog demands TLS and tokens.
func (f *Fog) Secured() bool { return f.parts.door.Ring != nil }

// TLSConfig returns a configuration for an HTTPS server beside the fog, or nil if
// the fog is open. The certificate names this machine's addresses, its host name
// and loopback, is valid at any date, and is from the authority in ca.pem in the
// fog's directory. Handshakes fail until the fog has joined its federation.
func (f *Fog) TLSConfig() *tls.Config {
	if !f.Secured() {
		return nil
	}
	return &tls.Config{MinVersion: tls.VersionTLS13, GetCertificate: f.parts.door.Ring.WebCertificate}
}

// S3Credentials returns the secret of an S3 access key, and a token with exactly
// its role and prefix. That token works only at this fog, until the fog stops or
// the key's own token is revoked. An open fog knows no key.
func (f *Fog) S3Credentials(accessKey string) (secretKey, token string, ok bool) {
	return f.parts.door.S3Credentials(accessKey)
}

// openRing returns nil for an open fog.
func openRing(cfg Config, bound net.Addr) (*keyring.Ring, error) {
	advertised, _, _ := net.SplitHostPort(cfg.Advertise)
	listening, _, _ := net.SplitHostPort(cfg.Listen)
	hosts := []string{"localhost", "127.0.0.1", "::1", advertised, listening}
	if name, err := os.Hostname(); err == nil {
		hosts = append(hosts, name, name+".local")
	}
	addrs, _ := net.InterfaceAddrs()
	for _, addr := range addrs {
		if n, ok := addr.(*net.IPNet); ok {
			hosts = append(hosts, n.IP.String())
		}
	}
	slices.Sort(hosts)
	// A loopback port that is advertised elsewhere is being forwarded.
	forwarded := advertised != "" && advertised != "localhost" && !net.ParseIP(advertised).IsLoopback() && cfg.Advertise != bound.String()
	return keyring.Open(keyring.Config{
		FS: cfg.FS, Dir: cfg.Dir, Roster: member.Remembered(cfg.FS, cfg.Dir), Token: cfg.Token, Secure: cfg.Secure, Insecure: cfg.Insecure,
		Joining: len(cfg.Join) > 0, Exposed: !wire.IsLocal(bound) || forwarded, Hosts: slices.Compact(hosts),
	})
}

// announce closes ready once the fog has joined, and admin.token is as was asked.
func (p *parts) announce(ctx context.Context, cfg Config, fail func(error)) {
	select {
	case <-p.member.Ready():
	case <-ctx.Done():
		return
	}
	if cfg.RescueAdmin && p.door.Ring != nil {
		if err := p.door.RescueAdmin(ctx); err != nil {
			fail(err)
			return
		}
	}
	close(p.ready)
}
