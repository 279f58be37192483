package s3

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/host"
)

const (
	algorithmV4     = "AWS4-HMAC-SHA256"
	stampLayout     = "20060102T150405Z"
	unsignedPayload = "UNSIGNED-PAYLOAD"
	emptySHA256     = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
	maxSkew         = 15 * time.Minute
	maxExpiry       = 7 * 24 * time.Hour
	maxKeyClocks    = 4096
)

func clockIsSet(now time.Time) bool { return now.Year() >= 2025 }

// claim is what a request says of its signature.
type claim struct {
	accessKey, scope, stamp, signature string
	headers                            []string
	signedAt                           time.Time
	presigned                          bool
	expiry                             time.Duration
}

func denied(code, format string, args ...any) error {
	return refuse(http.StatusForbidden, code, format, args...)
}

func parseClaim(h http.Header, query url.Values) (*claim, error) {
	c := &claim{presigned: query.Has("X-Amz-Algorithm"), stamp: h.Get("X-Amz-Date")}
	algorithm, rest, _ := strings.Cut(h.Get("Authorization"), " ")
	fields, code := map[string]string{}, "AuthorizationHeaderMalformed"
	switch {
	case c.presigned:
		algorithm, c.stamp, code = query.Get("X-Amz-Algorithm"), query.Get("X-Amz-Date"), "AuthorizationQueryParametersError"
		for _, name := range []string{"Credential", "SignedHeaders", "Signature"} {
			fields[name] = query.Get("X-Amz-" + name)
		}
		seconds, err := strconv.ParseUint(query.Get("X-Amz-Expires"), 10, 32)
		if c.expiry = time.Duration(seconds) * time.Second; err != nil || c.expiry > maxExpiry {
			return nil, badRequest(code, "X-Amz-Expires must be a number of seconds, up to 7 days")
		}
	case algorithm == "" && !query.Has("Signature"):
		return nil, denied("AccessDenied", "this fog is secured; sign requests with the S3 keys of a token")
	default:
		for pair := range strings.SplitSeq(rest, ",") {
			name, value, _ := strings.Cut(strings.TrimSpace(pair), "=")
			fields[name] = value
		}
		if date, err := http.ParseTime(h.Get("Date")); err == nil && c.stamp == "" {
			c.stamp = date.Format(stampLayout)
		}
	}
	if algorithm != algorithmV4 {
		return nil, badRequest("InvalidRequest", "only %s signatures are accepted; set the client's signature version to s3v4", algorithmV4)
	}
	c.accessKey, c.scope, _ = strings.Cut(fields["Credential"], "/")
	c.headers, c.signature = strings.Split(fields["SignedHeaders"], ";"), fields["Signature"]
	var err error
	c.signedAt, err = time.Parse(stampLayout, c.stamp)
	scope := strings.Split(c.scope, "/")
	// Repeated headers would make the text to sign far longer than the request.
	distinct := len(slices.Compact(slices.Sorted(slices.Values(c.headers)))) == len(c.headers)
	if err != nil || len(scope) != 4 || scope[0] != c.stamp[:8] || scope[2] != "s3" || scope[3] != "aws4_request" ||
		!distinct || !slices.Contains(c.headers, "host") {
		return nil, badRequest(code, "the signature needs a date, a credential of KEY/DAY/REGION/s3/aws4_request, and host among its headers")
	}
	return c, nil
}

// verifier checks signatures, for any region.
type verifier struct {
	credentials Authenticator
	clock       host.Clock

	mu sync.Mutex
	// booted is, for each key, the latest that this process can have started by
	// the dates that the key has signed.
	booted map[string]time.Time
}

func newVerifier(credentials Authenticator, clock host.Clock) *verifier {
	return &verifier{credentials: credentials, clock: clock, booted: map[string]time.Time{}}
}

func (v *verifier) verify(r *http.Request, bucket, key string, query url.Values) (s *signer, token string, err error) {
	c, err := parseClaim(r.Header, query)
	if err != nil {
		return nil, "", err
	}
	secret, token, ok := v.credentials(c.accessKey)
	if !ok {
		return nil, "", denied("InvalidAccessKeyId", "the access key is unknown or revoked; elfctl token create makes one")
	}
	// Whoever holds a URL for one put must not turn it into a copy.
	for name := range r.Header {
		if name = strings.ToLower(name); strings.HasPrefix(name, "x-amz-") && name != "x-amz-content-sha256" && !slices.Contains(c.headers, name) {
			return nil, "", denied("AccessDenied", "the header %.100s is not signed", name)
		}
	}
	payload := r.Header.Get("X-Amz-Content-Sha256")
	switch {
	case c.presigned && !slices.Contains(c.headers, "x-amz-content-sha256"):
		payload = cmp.Or(query.Get("X-Amz-Content-Sha256"), unsignedPayload)
	case payload == "" && r.ContentLength != 0:
		return nil, "", badRequest("InvalidRequest", "a signed body needs the header x-amz-content-sha256")
	}
	s = newSigner(secret, c)
	rest := canonicalQuery(query) + "\n" + canonicalHeaders(r, c.headers) + "\n" + strings.Join(c.headers, ";") + "\n" + cmp.Or(payload, emptySHA256)
	// Some clients sign the path as they sent it. Both spellings name one object.
	canonical := "/" + escape(bucket, false)
	if key != "" {
		canonical += "/" + escape(key, true)
	}
	if !slices.ContainsFunc([]string{canonical, cmp.Or(r.URL.RawPath, r.URL.EscapedPath())}, func(path string) bool {
		return s.matches(c.signature, algorithmV4, hashHex(r.Method+"\n"+path+"\n"+rest))
	}) {
		return nil, "", denied("SignatureDoesNotMatch", "the signature does not match the request; check the secret key")
	}
	return s, token, v.checkAge(c)
}

// checkAge refuses only what is known to be old. A date in the future is more
// likely the fault of a fog without a real-time clock than of the client.
func (v *verifier) checkAge(c *claim) error {
	now := v.clock.Wall()
	if !clockIsSet(now) {
		if !c.presigned {
			v.timeBy(c)
			return nil
		}
		now = v.timeBy(c)
	}
	switch age := now.Sub(c.signedAt); {
	case c.presigned && age > c.expiry:
		return denied("AccessDenied", "the presigned URL has expired; make a new one")
	case !c.presigned && age > maxSkew:
		return denied("RequestTimeTooSkewed", "the request is dated %v before the fog's time; check both clocks", age.Round(time.Second))
	}
	return nil
}

// timeBy returns the time according to the claim's key. It is at least the latest
// date that the key has signed, so its URLs expire, and no key affects another.
func (v *verifier) timeBy(c *claim) time.Time {
	v.mu.Lock()
	defer v.mu.Unlock()
	uptime := v.clock.Mono()
	if booted := c.signedAt.Add(-uptime); booted.After(v.booted[c.accessKey]) {
		if len(v.booted) >= maxKeyClocks {
			clear(v.booted)
		}
		v.booted[strings.Clone(c.accessKey)] = booted
	}
	return v.booted[c.accessKey].Add(uptime)
}

// signer follows the chain of signatures over a request, its chunks and its trailer.
type signer struct {
	key                    []byte
	stamp, scope, previous string
}

func newSigner(secret string, c *claim) *signer {
	key := []byte("AWS4" + secret)
	for part := range strings.SplitSeq(c.scope, "/") {
		key = mac(key, part)
	}
	return &signer{key: key, stamp: c.stamp, scope: c.scope, previous: c.signature}
}

func (s *signer) sign(algorithm, text string) string {
	return hex.EncodeToString(mac(s.key, algorithm+"\n"+s.stamp+"\n"+s.scope+"\n"+text))
}

func (s *signer) matches(signature, algorithm, text string) bool {
	return hmac.Equal([]byte(signature), []byte(s.sign(algorithm, text)))
}

// next checks the following link of the chain.
func (s *signer) next(signature, kind, text string) error {
	if !s.matches(signature, algorithmV4+"-"+kind, s.previous+"\n"+text) {
		return denied("SignatureDoesNotMatch", "a signature within the body does not match; nothing was stored")
	}
	s.previous = signature
	return nil
}

func mac(key []byte, text string) []byte {
	h := hmac.New(sha256.New, key)
	h.Write([]byte(text))
	return h.Sum(nil)
}

func hashHex(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

// escape percent-encodes all but the unreserved characters.
func escape(text string, keepSlashes bool) string {
	text = strings.ReplaceAll(url.QueryEscape(text), "+", "%20")
	if keepSlashes {
		return strings.ReplaceAll(text, "%2F", "/")
	}
	return text
}

func canonicalQuery(query url.Values) string {
	var pairs [][2]string
	for name, values := range query {
		for _, value := range values {
			if name != "X-Amz-Signature" {
				pairs = append(pairs, [2]string{escape(name, false), escape(value, false)})
			}
		}
	}
	slices.SortFunc(pairs, func(a, b [2]string) int { return slices.Compare(a[:], b[:]) })
	joined := make([]string, len(pairs))
	for i, pair := range pairs {
		joined[i] = pair[0] + "=" + pair[1]
	}
	return strings.Join(joined, "&")
}

func canonicalHeaders(r *http.Request, names []string) string {
	var b strings.Builder
	for _, name := range names {
		var values []string
		switch name { // net/http moves some out of the map
		case "host":
			values = []string{r.Host}
		case "transfer-encoding":
			values = r.TransferEncoding
		case "content-length":
			values = []string{strconv.FormatInt(r.ContentLength, 10)}
		case strings.ToLower(name):
			for _, value := range r.Header.Values(name) {
				values = append(values, strings.Join(strings.FieldsFunc(value, func(r rune) bool { return r == ' ' || r == '\t' }), " "))
			}
		}
		b.WriteString(name + ":" + strings.Join(values, ",") + "\n")
	}
	return b.String()
}
