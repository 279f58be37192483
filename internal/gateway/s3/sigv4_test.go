package s3

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/host"
)

type stillClock struct {
	host.Clock
	wall time.Time
	mono time.Duration
}

func (c *stillClock) Wall() time.Time     { return c.wall }
func (c *stillClock) Mono() time.Duration { return c.mono }

// The example key of Amazon's documentation, which opens nothing.
const exampleSecret = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"

func exampleVerifier(clock *stillClock) *verifier {
	return newVerifier(func(key string) (string, string, bool) { return exampleSecret, "token", key == "KEY" }, clock)
}

// admit verifies a request and reads its body. It returns the error's code.
func admit(v *verifier, r *http.Request) (payload, code string) {
	c := &call{r: r}
	bucket, key, query, err := parseTarget(r.URL)
	if err == nil {
		c.signer, _, err = v.verify(r, bucket, key, query)
	}
	var b *body
	if err == nil {
		b, err = c.openBody(r.Header, nil)
	}
	var data []byte
	if err == nil {
		data, err = io.ReadAll(b)
	}
	if err != nil {
		return "", translate(err).Code
	}
	return string(data), ""
}

func TestAmazonsExampleOfSignedChunksAndATrailer(t *testing.T) {
	first := "10000;chunk-signature=b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2\r\n" + strings.Repeat("a", 65536) + "\r\n"
	rest := "400;chunk-signature=1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7\r\n" + strings.Repeat("a", 1024) + "\r\n" +
		"0;chunk-signature=2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992\r\nx-amz-checksum-crc32c:sOO8/Q==\r\n" +
		"x-amz-trailer-signature:d81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435\r\n\r\n"
	send := func(path, body string, extra ...string) (string, string) {
		r := httptest.NewRequest(http.MethodPut, path, strings.NewReader(body))
		r.Host = "s3.amazonaws.com"
		for _, header := range append([]string{
			"Content-Encoding: aws-chunked", "X-Amz-Content-Sha256: STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER", "X-Amz-Date: 20130524T000000Z",
			"X-Amz-Decoded-Content-Length: 66560", "X-Amz-Storage-Class: REDUCED_REDUNDANCY", "X-Amz-Trailer: x-amz-checksum-crc32c",
			"Authorization: AWS4-HMAC-SHA256 Credential=KEY/20130524/us-east-1/s3/aws4_request,SignedHeaders=content-encoding;host;" +
				"x-amz-content-sha256;x-amz-date;x-amz-decoded-content-length;x-amz-storage-class;x-amz-trailer," +
				"Signature=106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e",
		}, extra...) {
			name, value, _ := strings.Cut(header, ": ")
			r.Header.Set(name, value)
		}
		return admit(exampleVerifier(&stillClock{wall: time.Unix(0, 0)}), r)
	}
	const path = "/examplebucket/chunkObject.txt"
	payload, code := send(path, first+rest)
	require.Empty(t, code)
	require.True(t, payload == strings.Repeat("a", 66560))
	for _, body := range []string{rest, first + strings.Replace(rest, "aaaaaa", "aaaaab", 1), first + strings.Replace(rest, "sOO8", "sOO9", 1)} {
		_, code = send(path, body)
		require.Equal(t, "SignatureDoesNotMatch", code)
	}
	_, code = send("/examplebucket%2FchunkObject.txt", first+rest)
	require.Equal(t, "SignatureDoesNotMatch", code)
	_, code = send(path, first+rest, "X-Amz-Copy-Source: other/key")
	require.Equal(t, "AccessDenied", code)
	_, code = send(path, first+rest, "Authorization: ")
	require.Equal(t, "AccessDenied", code)
}

func TestOnlyWhatIsKnownToBeOldIsRefused(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	request, link := &claim{accessKey: "KEY", signedAt: now}, &claim{accessKey: "KEY", signedAt: now, presigned: true, expiry: time.Hour}
	for wall, want := range map[time.Time][2]bool{
		time.Unix(0, 0): {true, true}, now.AddDate(-1, 0, 0): {true, true}, now.Add(14 * time.Minute): {true, true},
		now.Add(16 * time.Minute): {false, true}, now.Add(61 * time.Minute): {false, false},
	} {
		v := exampleVerifier(&stillClock{wall: wall})
		require.Equal(t, want, [2]bool{v.checkAge(request) == nil, v.checkAge(link) == nil}, wall)
	}

	clock := &stillClock{wall: time.Unix(0, 0)}
	v := exampleVerifier(clock)
	require.NoError(t, v.checkAge(&claim{accessKey: "OTHER", signedAt: now.AddDate(5, 0, 0)}))
	require.NoError(t, v.checkAge(link))
	clock.mono += 61 * time.Minute
	require.ErrorContains(t, v.checkAge(link), "expired")
}
