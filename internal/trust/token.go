// Package trust holds what a secured federation believes by: tokens, its
// authority, and the certificates of its nodes. It does no I/O.
//
// No check reads a clock. Nothing expires: a token or a node is good until the
// roster says otherwise. No error and no printed form holds a secret.
package trust

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"regexp"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
)

// A token's text is "elf1_" and then these 50 bytes, in lower-case base32:
//
//	| id: 8 | pin: 20 | secret: 18 | CRC32C of the rest: 4 |
const (
	tokenMark  = "elf1_"
	tokenBytes = 50
)

var (
	tokenEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)
	tokenPattern  = regexp.MustCompile(tokenMark + `[a-z2-7]{16,}`)
)

// Pin is the start of the SHA-256 of an authority's certificate.
type Pin [20]byte

// Secret is the part of a token that proves possession.
type Secret [18]byte

// Token is a credential, and names the only authority that it may be shown to.
type Token struct {
	ID     model.ID
	Pin    Pin
	Secret Secret
}

// NewToken returns a random token for an authority.
func NewToken(pin Pin) Token {
	t := Token{ID: model.NewID(), Pin: pin}
	_, _ = rand.Read(t.Secret[:]) // never fails
	return t
}

// ParseToken reads a token's text, with any space around it.
func ParseToken(text string) (Token, error) {
	text = strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	body, marked := strings.CutPrefix(text, tokenMark)
	if !marked {
		return Token{}, model.Errorf(model.Invalid, "that is not a token, which starts with %s; use admin.token in the founding fog's directory, or elfctl token create", tokenMark)
	}
	if raw, err := tokenEncoding.DecodeString(body); err == nil && len(raw) == tokenBytes {
		t := Token{ID: model.ID(binary.BigEndian.Uint64(raw)), Pin: Pin(raw[8:28]), Secret: Secret(raw[28:46])}
		if t.ID != 0 && t.Text() == text {
			return t, nil
		}
	}
	return Token{}, model.Errorf(model.Invalid, "the token is cut short or mistyped; copy it again, whole")
}

// Text returns the token as people handle it, secret included.
func (t Token) Text() string {
	raw := binary.BigEndian.AppendUint64(make([]byte, 0, tokenBytes), uint64(t.ID))
	raw = append(append(raw, t.Pin[:]...), t.Secret[:]...)
	return tokenMark + tokenEncoding.EncodeToString(binary.BigEndian.AppendUint32(raw, model.Checksum(raw)))
}

// String leaves the secret out.
func (t Token) String() string { return "token " + t.ID.String() }

// Hash is all that a federation keeps of the secret, which is random, and so
// needs no slow hash.
func (t Token) Hash() []byte {
	sum := sha256.Sum256(t.Secret[:])
	return sum[:]
}

// Redact hides any token in a text that may quote what a user typed.
func Redact(text string) string { return tokenPattern.ReplaceAllString(text, "(a token)") }
