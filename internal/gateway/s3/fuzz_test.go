package s3

import (
	"bytes"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"
)

func FuzzChunks(f *testing.F) {
	for _, seed := range []string{"", chunked("hello", "a:b"), "7fffffffffffffff\r\nx", "1;chunk-signature=\r\nx\r\n0\r\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		whole, err := io.ReadAll(newChunkReader(strings.NewReader(text), nil))
		slow, slowErr := io.ReadAll(newChunkReader(iotest.OneByteReader(strings.NewReader(text)), nil))
		require.Equal(t, err, slowErr)
		require.True(t, bytes.Equal(whole, slow))
		decoded, err := io.ReadAll(newChunkReader(strings.NewReader(chunked(text, "")), nil))
		require.NoError(t, err)
		require.Equal(t, text, string(decoded))
	})
}

func FuzzSignatures(f *testing.F) {
	f.Add("/b/k?a=1", "AWS4-HMAC-SHA256 Credential=KEY/20130524/r/s3/aws4_request, SignedHeaders=host;x-amz-date, Signature=00", "20130524T000000Z")
	f.Add("/b%2f/k?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Expires=1&X-Amz-Date=2", "AWS a:b", "")
	f.Fuzz(func(t *testing.T, target, authorization, date string) {
		u, err := url.ParseRequestURI(target)
		if err != nil {
			return
		}
		r := &http.Request{Method: http.MethodGet, URL: u, Body: http.NoBody, Header: http.Header{"Authorization": {authorization}, "X-Amz-Date": {date}}}
		_, code := admit(exampleVerifier(&stillClock{wall: time.Unix(0, 0)}), r)
		require.NotContains(t, []string{"", "InternalError"}, code)
	})
}

func FuzzRange(f *testing.F) {
	for _, seed := range []string{"bytes=0-0", "bytes=-0", "bytes=-", "bytes=1-18446744073709551615", "bytes=0-1,3-4"} {
		f.Add(seed, uint32(5))
	}
	f.Fuzz(func(t *testing.T, header string, sizeBytes uint32) {
		if r, _ := parseRange(header, int64(sizeBytes)); r != nil {
			require.True(t, r.offsetBytes >= 0 && r.lengthBytes > 0 && r.offsetBytes+r.lengthBytes <= int64(sizeBytes), r)
		}
	})
}

func FuzzPartList(f *testing.F) {
	f.Add(`<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>"a"</ETag></Part></CompleteMultipartUpload>`)
	f.Add("<CompleteMultipartUpload>" + strings.Repeat("<a>", 20))
	f.Fuzz(func(t *testing.T, text string) {
		if parts, err := parseChosen(strings.NewReader(text)); err == nil {
			require.True(t, len(parts) > 0 && len(parts) <= parts[len(parts)-1].number && parts[len(parts)-1].number <= maxParts)
		}
	})
}

func FuzzJoinedCRCs(f *testing.F) {
	f.Add("", "a")
	f.Add("12345", "")
	f.Add("12345", strings.Repeat("6789", 999))
	f.Fuzz(func(t *testing.T, first, second string) {
		for _, a := range algorithms[:3] {
			x, y := a.new(), a.new()
			x.Write([]byte(first))
			y.Write([]byte(second))
			require.Equal(t, sumOf(a, first+second), encodeSum(a.join(x.Sum(nil), y.Sum(nil), int64(len(second)))), a.name)
		}
	})
}
