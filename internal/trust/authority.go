package trust

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/elfstore/elfstore/internal/model"
)

// Certificates are valid for all time, also to programs that do read a clock.
var (
	notBefore = time.Date(1969, 12, 1, 0, 0, 0, 0, time.UTC)
	notAfter  = time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)
)

// Root is the public half of an authority.
type Root struct{ certificate *x509.Certificate }

// ParseRoot reads an authority's certificate, in DER.
func ParseRoot(der []byte) (Root, error) {
	certificate, err := x509.ParseCertificate(der)
	return Root{certificate}, err
}

// DER returns the certificate.
func (r Root) DER() []byte { return r.certificate.Raw }

// PEM returns the certificate as other programs take it.
func (r Root) PEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: r.DER()})
}

// Pin returns the fingerprint that tokens carry.
func (r Root) Pin() Pin {
	sum := sha256.Sum256(r.DER())
	return Pin(sum[:])
}

// Identify returns the node that a certificate stands for, if this authority
// issued it to one.
func (r Root) Identify(leaf *x509.Certificate) (Peer, bool) {
	key, ok := leaf.PublicKey.(ed25519.PublicKey)
	node, err := strconv.ParseUint(leaf.Subject.SerialNumber, 16, 64)
	roles := leaf.Subject.OrganizationalUnit
	if !ok || err != nil || len(roles) != 1 || !Role(roles[0]).IsNode() || leaf.CheckSignatureFrom(r.certificate) != nil {
		return Peer{}, false
	}
	return Peer{Role: Role(roles[0]), Name: leaf.Subject.CommonName, Node: model.ID(node), Key: key}, true
}

// Authority issues a federation's certificates. Its key is P-256, since browsers
// accept no Ed25519. The nodes' keys are Ed25519, which is quick on 32-bit ARM.
type Authority struct {
	Root
	key    *ecdsa.PrivateKey
	keyDER []byte
}

// NewAuthority makes the authority of a new federation.
func NewAuthority() (*Authority, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "ElfStore authority " + model.NewID().String()}, NotBefore: notBefore, NotAfter: notAfter,
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	keyDER, err := x509.MarshalECPrivateKey(key)
	if err != nil {
		return nil, err
	}
	return ParseAuthority(der, keyDER)
}

// ParseAuthority reads what DER and KeyDER returned.
func ParseAuthority(der, keyDER []byte) (*Authority, error) {
	root, err := ParseRoot(der)
	if err != nil {
		return nil, err
	}
	key, err := x509.ParseECPrivateKey(keyDER)
	if err != nil || !key.PublicKey.Equal(root.certificate.PublicKey) {
		return nil, errors.New("the authority's key does not fit its certificate")
	}
	return &Authority{Root: root, key: key, keyDER: keyDER}, nil
}

// KeyDER returns the private key.
func (a *Authority) KeyDER() []byte { return a.keyDER }

// Derive returns a secret that only holders of the authority can compute.
func (a *Authority) Derive(purpose string, subject []byte) []byte {
	mac := hmac.New(sha256.New, a.keyDER)
	mac.Write(append([]byte(purpose+"\x00"), subject...))
	return mac.Sum(nil)
}

// Issue certifies a node's key. The certificate is marked for clients only, so
// that no HTTPS client takes a node for a gateway, whatever it is named.
func (a *Authority) Issue(node Peer) (der []byte, err error) {
	subject := pkix.Name{CommonName: node.Name, OrganizationalUnit: []string{string(node.Role)}, SerialNumber: node.Node.String()}
	return a.sign(&x509.Certificate{Subject: subject, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}, ed25519.PublicKey(node.Key))
}

// IssueWeb makes a key and a certificate for an HTTPS server with those host
// names and addresses.
func (a *Authority) IssueWeb(hosts []string) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "ElfStore gateway"}, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if host != "" && !strings.ContainsFunc(host, func(r rune) bool { return r > unicode.MaxASCII || r == ':' }) {
			template.DNSNames = append(template.DNSNames, strings.TrimSuffix(host, "."))
		}
	}
	der, err := a.sign(template, key.Public())
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

func (a *Authority) sign(template *x509.Certificate, key crypto.PublicKey) ([]byte, error) {
	template.NotBefore, template.NotAfter = notBefore, notAfter
	template.KeyUsage, template.BasicConstraintsValid = x509.KeyUsageDigitalSignature, true
	return x509.CreateCertificate(rand.Reader, template, a.certificate, key, a.key)
}
