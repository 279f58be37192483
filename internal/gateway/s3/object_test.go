package s3

import (
	"crypto/md5"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
)

func chunked(data, trailer string) string {
	var b strings.Builder
	for chunk := range slices.Chunk([]byte(data), 70_000) {
		fmt.Fprintf(&b, "%x\r\n%s\r\n", len(chunk), chunk)
	}
	return b.String() + "0\r\n" + trailer + "\r\n\r\n"
}

func sumOf(a *algorithm, data string) string {
	h := a.new()
	h.Write([]byte(data))
	return encodeSum(h.Sum(nil))
}

func TestChunkedBodiesStoreThePayloadAloneAndAWrongChecksumStoresNothing(t *testing.T) {
	f := newFixture(t)
	// Empty, inline, one upload, and pieces that end on a boundary.
	for _, sizeBytes := range []int{0, 10, 390_000, 800_000} {
		data := strings.Repeat("0\r\n1234567", sizeBytes/10)
		for _, a := range algorithms {
			name := checksumHeader + a.name
			headers := []string{
				"X-Amz-Content-Sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER", "Content-Encoding: aws-chunked",
				"X-Amz-Trailer: " + name, fmt.Sprint("X-Amz-Decoded-Content-Length: ", sizeBytes),
			}
			good := name + ":" + sumOf(a, data)
			f.refuses(400, "BadDigest", "PUT /b/bad", chunked(data, name+":"+sumOf(a, "other")), headers...)
			f.want(200, "PUT /b/good", chunked(data, good), headers...)
			got := f.want(200, "GET /b/good", "", "X-Amz-Checksum-Mode: ENABLED")
			require.True(t, got.body == data)
			require.Equal(t, []string{fmt.Sprintf(`"%x"`, md5.Sum([]byte(data))), sumOf(a, data), ""},
				[]string{got.Get("ETag"), got.Get(name), got.Get("Content-Encoding")})
			if a == algorithms[0] {
				f.refuses(400, "MalformedTrailerError", "PUT /b/bad", chunked(data, ""), headers...)
				f.refuses(400, "IncompleteBody", "PUT /b/bad", chunked(data+"x", good), headers...)
				f.refuses(400, "IncompleteBody", "PUT /b/bad", strings.TrimSuffix(chunked(data, ""), "0\r\n\r\n\r\n"), headers...)
				f.refuses(400, "BadDigest", "PUT /b/bad", data, name+": AAAAAQ==")
			}
		}
		f.refuses(400, "BadDigest", "PUT /b/bad", data, "Content-MD5: "+encodeSum(make([]byte, 16)))
		f.refuses(400, "XAmzContentSHA256Mismatch", "PUT /b/bad", data, "X-Amz-Content-Sha256: "+hashHex("other"))
	}
	require.Equal(t, []string{"good"}, f.names(false))
	require.Empty(t, f.names(true))
}

func TestRangesAndConditions(t *testing.T) {
	f := newFixture(t)
	etag := f.want(200, "PUT /b/k", "0123456789", "If-None-Match: *").Get("ETag")
	for spec, want := range map[string]string{"2-4": "234", "7-": "789", "-2": "89", "8-99": "89", "-99": "0123456789"} {
		require.Equal(t, want, f.want(206, "GET /b/k", "", "Range: bytes="+spec).body)
	}
	require.Equal(t, "bytes */10", f.want(416, "GET /b/k", "", "Range: bytes=10-").Get("Content-Range"))
	f.want(200, "GET /b/k", "", "Range: bytes=1-2", `If-Range: "other"`)
	f.want(304, "GET /b/k", "", "If-None-Match: "+etag)
	f.want(304, "GET /b/k", "", "If-Modified-Since: "+f.want(200, "HEAD /b/k", "").Get("Last-Modified"))
	f.want(412, "GET /b/k", "", "If-Unmodified-Since: Mon, 01 Jan 2001 00:00:00 GMT")
	for _, request := range []string{"GET /b/k", "PUT /b/k", "DELETE /b/k"} {
		f.refuses(412, "PreconditionFailed", request, "", `If-Match: "other"`)
	}
	f.refuses(412, "PreconditionFailed", "PUT /b/k", "0123456789", "If-None-Match: *")
	f.refuses(412, "PreconditionFailed", "PUT /b/k", strings.Repeat("x", 500_000), "If-None-Match: *")
	f.want(200, "PUT /b/k", "new", "If-Match: "+etag)
	f.want(204, "DELETE /b/k", "")
	f.want(204, "DELETE /b/k", "")
	f.refuses(404, "NoSuchKey", "GET /b/k", "")
	f.refuses(404, "NoSuchBucket", "DELETE /none/k", "")
}

func TestObjectsAreBlocks(t *testing.T) {
	f := newFixture(t)
	md5ETag := f.want(200, "PUT /b/k", "one", "X-Amz-Meta-Room: =?UTF-8?Q?k=C3=BCche?=", "Content-Type: text/csv").Get("ETag")
	f.want(200, "PUT /other%2Fstream", "")
	for _, to := range []string{"/b/copy", "/other%2Fstream/copy"} {
		require.Equal(t, []string{md5ETag}, f.want(200, "PUT "+to, "", "X-Amz-Copy-Source: /b/k").all("ETag"))
		got := f.want(200, "GET "+to, "")
		require.Equal(t, []string{"one", "text/csv"}, []string{got.body, got.Get("Content-Type")})
	}
	f.want(200, "PUT /b/copy", "", "X-Amz-Copy-Source: b/copy", "X-Amz-Metadata-Directive: REPLACE", "X-Amz-Meta-Room: hall")
	var found []string
	for b, err := range f.store.FindBlock(t.Context(), client.Query{Labels: map[string][]string{"room": {"küche"}}, Fresh: true}) {
		require.NoError(t, err)
		found = append(found, b.Stream+" "+b.ID)
	}
	require.ElementsMatch(t, []string{"b k", "other/stream copy"}, found)

	_, err := f.store.UpdateBlock(t.Context(), "b", "k", strings.NewReader("two"), nil)
	require.NoError(t, err)
	got := f.want(200, "GET /b/k", "")
	require.Equal(t, "two", got.body)
	require.Regexp(t, `^"[0-9a-f]{32}-0"$`, got.Get("ETag"))
	require.Equal(t, []string{md5ETag, got.Get("ETag")}, f.want(200, "GET /b", "").all("ETag"))
}

func TestListingsPageThroughKeysAndPrefixes(t *testing.T) {
	f := newFixture(t)
	for _, key := range []string{"a", "d/1", "d/2", "e%20+", "f/1"} {
		f.want(200, "PUT /b/"+key, "")
	}
	for _, version := range [][3]string{{"", "marker", "NextMarker"}, {"list-type=2&", "continuation-token", "NextContinuationToken"}} {
		var names []string
		for next := []string{""}; len(next) > 0; {
			page := f.want(200, "GET /b?"+version[0]+"encoding-type=url&delimiter=/&max-keys=1&"+version[1]+"="+next[0], "")
			names, next = slices.Concat(names, page.all("Key"), page.all("Prefix")[1:]), page.all(version[2])
		}
		require.Equal(t, []string{"a", "d/", "e%20%2B", "f/"}, names)
	}
	f.refuses(400, "InvalidArgument", "GET /b?max-keys=-1", "")
	f.refuses(409, "BucketNotEmpty", "DELETE /b", "")
	batch := f.want(200, "POST /b?delete", "<Delete><Object><Key>a</Key></Object><Object><Key>a</Key></Object>"+
		"<Object><Key>none</Key></Object><Object><Key>d/1</Key><VersionId>7</VersionId></Object></Delete>")
	require.Equal(t, []string{"NotImplemented"}, batch.all("Code"))
	require.Equal(t, []string{"d/1", "d/2", "e +", "f/1"}, f.names(false))
}

func TestMultipartOutlivesItsGatewayAndShowsOnlyAtTheEnd(t *testing.T) {
	f := newFixture(t)
	f.want(200, "PUT /b/source", "0123456789")
	id := f.want(200, "POST /b/k?uploads", "", "X-Amz-Meta-Kind: video", "X-Amz-Checksum-Algorithm: CRC64NVME").all("UploadId")[0]
	spare := f.want(200, "POST /b/a/z?uploads", "").all("UploadId")[0]
	long, target := strings.Repeat("x", 500_000), "/b/k?uploadId="+id
	f.want(200, "PUT "+target+"&partNumber=1", "replaced")
	f.want(200, "PUT "+target+"&partNumber=1", long)
	f.want(200, "PUT "+target+"&partNumber=5", "left out")
	f.want(200, "PUT /b/a/z?partNumber=1&uploadId="+spare, "aborted")
	f.restart()
	f.want(200, "PUT "+target+"&partNumber=10000", "", "X-Amz-Copy-Source: b/source", "X-Amz-Copy-Source-Range: bytes=2-4")
	require.Equal(t, []string{"source"}, f.names(false))
	require.Equal(t, []string{spare, id}, f.want(200, "GET /b?uploads", "").all("UploadId"))
	require.Equal(t, []string{"", "a/"}, f.want(200, "GET /b?uploads&delimiter=/", "").all("Prefix"))
	f.want(204, "DELETE /b/a/z?uploadId="+spare, "")
	f.refuses(404, "NoSuchUpload", "PUT /b/a/z?partNumber=1&uploadId="+spare, "late")

	etags := f.want(200, "GET "+target, "").all("ETag")
	list := func(first, second int) string {
		const part = "<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>"
		return fmt.Sprintf("<CompleteMultipartUpload>"+part+part+"</CompleteMultipartUpload>", first, etags[0], second, etags[2])
	}
	f.refuses(400, "InvalidPart", "POST "+target, list(1, 5))
	f.refuses(400, "InvalidPart", "POST "+target, list(1, 6))
	f.refuses(400, "InvalidPartOrder", "POST "+target, list(5, 1))
	f.refuses(400, "BadDigest", "POST "+target, list(1, 10000), "X-Amz-Checksum-Crc64nvme: "+sumOf(algorithms[2], long))
	first, second := md5.Sum([]byte(long)), md5.Sum([]byte("234"))
	for range 2 {
		done := f.want(200, "POST "+target, list(1, 10000), "X-Amz-Checksum-Crc64nvme: "+sumOf(algorithms[2], long+"234"))
		require.Equal(t, []string{fmt.Sprintf(`"%x-2"`, md5.Sum(append(first[:], second[:]...)))}, done.all("ETag"))
	}
	got := f.want(206, "GET /b/k", "", "Range: bytes=-5")
	require.Equal(t, []string{"xx234", "video"}, []string{got.body, got.Get("X-Amz-Meta-Kind")})
	require.Empty(t, f.names(true))
}

func TestWhatIsUnsupportedOrFromAWebPageChangesNothing(t *testing.T) {
	f := newFixture(t)
	for _, request := range []string{"DELETE /b?cors", "DELETE /b?location", "PUT /b/k?acl", "PUT /b/k?partNumber=1", "GET /b?versions", "POST /b", "GET /b/k?versionId=3"} {
		f.refuses(501, "NotImplemented", request, "")
	}
	for _, header := range []string{"X-Amz-Acl: public-read", "X-Amz-Server-Side-Encryption: AES256", "X-Amz-Checksum-Xxhash3: AA==", "X-Amz-Tagging: a=b"} {
		f.refuses(501, "NotImplemented", "PUT /b/k", "x", header)
	}
	for _, header := range []string{"Origin: https://pages.example", "Host: rebound.example", "Sec-Fetch-Site: cross-site"} {
		f.refuses(403, "AccessDenied", "PUT /b/k", "x", header)
	}
	f.refuses(400, "KeyTooLongError", "PUT /b/"+strings.Repeat("k", 1025), "x")
	f.refuses(400, "InvalidArgument", "PUT /b/a%00b", "x")
	require.Empty(t, f.names(false))

	f.want(200, "PUT /b/page", "<script></script>", "Content-Type: text/html", "Content-Disposition: inline")
	f.want(200, "PUT /b/text", "<script></script>", "Content-Type: text/plain")
	for _, target := range []string{"page", "text?response-content-type=image/svg%2Bxml&response-content-disposition=inline"} {
		got := f.want(200, "GET /b/"+target, "")
		require.Equal(t, []string{"attachment", "nosniff"}, []string{got.Get("Content-Disposition"), got.Get("X-Content-Type-Options")})
		require.Contains(t, got.Get("Content-Security-Policy"), "sandbox")
	}
}
