package httpapi

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/gateway"
	"github.com/elfstore/elfstore/sim"
)

func TestNamesRoundTripExactly(t *testing.T) {
	r := newRig(t, Config{})
	for _, name := range []string{"a/b", "/", "..", ".", "a/../b", "100%", "%2F", "é", "e\u0301", "a b+c?d#e&f", "-", "stat", `<"\>`} {
		stream := "/v1/streams/" + url.PathEscape(name)
		require.Equal(t, name, r.want(200, "PUT "+stream, "").json["name"])
		block := stream + "/blocks/" + url.PathEscape(name)
		require.Equal(t, name, r.want(200, "PUT "+block, name).json["id"])
		require.Equal(t, name, r.want(200, "GET "+block, "").text)
		require.Equal(t, name, r.want(200, "GET /v1/streams/-/blocks/-?"+url.Values{"stream": {name}, "id": {name}}.Encode(), "").text)
		r.want(200, "DELETE "+block, "")
		r.want(200, "GET "+stream+"?latest", "")
	}
	// What a client that tidies paths makes of the deletion of block "..".
	r.want(404, "DELETE /v1/streams/stat/", "")
}

func TestRangesAndConditions(t *testing.T) {
	r := newRig(t, Config{})
	const block = "/v1/streams/s/blocks/page.html"
	r.want(200, "PUT /v1/streams/s", "")
	tag := r.want(200, "PUT "+block, "0123456789", "If-None-Match: *", "Content-Type: text/html").header.Get("ETag")
	whole := r.want(200, "GET "+block, "").header
	require.Equal(t, tag, whole.Get("ETag"))
	require.Equal(t, "application/octet-stream", whole.Get("Content-Type"))
	require.Equal(t, "nosniff", whole.Get("X-Content-Type-Options"))
	require.Equal(t, "attachment; filename=page.html", whole.Get("Content-Disposition"))
	require.Equal(t, "10", r.want(200, "HEAD "+block+"?any_version", "").header.Get("Content-Length"))

	for spec, want := range map[string]string{"2-4": "234", "8-": "89", "-3": "789", "7-99": "789", "-99": "0123456789"} {
		require.Equal(t, want, r.want(206, "GET "+block, "", "Range: bytes="+spec, "If-Range: "+tag).text, spec)
	}
	require.Equal(t, "bytes 0-0/10", r.want(206, "GET "+block, "", "Range: bytes=0-0").header.Get("Content-Range"))
	require.Equal(t, "bytes */10", r.want(416, "GET "+block, "", "Range: bytes=10-").header.Get("Content-Range"))
	r.want(200, "GET "+block, "", "Range: bytes=0-1,4-5")
	r.want(200, "GET "+block, "", "Range: bytes=0-1", `If-Range: "old"`)
	r.want(304, "GET "+block, "", `If-None-Match: "old", W/`+tag)
	r.want(412, "GET "+block, "", `If-Match: "old"`)

	r.want(409, "PUT "+block, "other")
	r.want(412, "PUT "+block, "0123456789", "If-None-Match: *")
	for range 2 {
		require.EqualValues(t, 2, r.want(200, "PUT "+block, "second", "If-Match: "+tag, "Idempotency-Key: k").json["version"])
	}
	r.want(412, "PUT "+block, "third", "If-Match: "+tag)
	r.want(409, "PUT "+block+"?if_version=1", "third")
	r.want(412, "DELETE "+block, "", "If-Match: "+tag)
	r.want(200, "DELETE "+block, "", "If-Match: *")
	r.want(412, "PUT "+block+"?mode=replace", "x", "If-Match: *")
	r.want(412, "PUT "+block+"?mode=replace", "x", "If-Match: "+tag)
	// The new block is at version 1 again, but is not the one that the tag named.
	large := strings.Repeat("0123456789", 100_000)
	r.want(200, "PUT "+block+"?mode=replace&label=a=b", large)
	r.want(412, "DELETE "+block, "", "If-Match: "+tag)
	r.want(412, "PUT "+block, "x", "If-Match: "+tag)
	require.Equal(t, large, r.want(200, "GET "+block, "", "If-None-Match: "+tag).text)
}

func FuzzRangeStaysWithinTheBlock(f *testing.F) {
	for _, seed := range []string{"bytes=0-0", "bytes=-0", "bytes=5-2", "bytes=--1", "bytes=1-99999999999999999999", "lines=1-2"} {
		f.Add(seed, uint32(10))
		f.Add(seed, uint32(0))
	}
	f.Fuzz(func(t *testing.T, header string, size uint32) {
		if offset, length, ok := gateway.ParseRange(header, int64(size)); ok {
			require.True(t, offset >= 0 && length >= 0 && offset+length <= int64(size) && (length > 0 || offset == 0))
		}
	})
}

func TestStreamsSearchesLeasesAndTables(t *testing.T) {
	r := newRig(t, Config{})
	r.want(200, "PUT /v1/streams/s", `{"labels": {"site": "north"}, "meta": {"a": "1", "b": "2"}}`)
	r.want(409, "PUT /v1/streams/s", `{"reliability": 0.9}`)
	updated := r.want(200, "PATCH /v1/streams/s", `{"meta": {"a": null, "c": "3"}, "if_version": 1, "max_age_seconds": 3600}`).json
	require.Equal(t, []any{object{"b": "2", "c": "3"}, 3600.0}, []any{updated["meta"], updated["max_age_seconds"]})
	require.Equal(t, "stale_version", r.want(409, "PATCH /v1/streams/s", `{"meta": {"a": "x"}, "if_version": 1}`).json["reason"])

	key := r.want(200, "POST /v1/streams/s/leases?for=1h", "").json["key"].(string)
	r.want(409, "POST /v1/streams/s/leases", "")
	require.EqualValues(t, 7200, r.want(200, "PUT /v1/streams/s/leases/"+key+"?for=2h", "").json["seconds"])
	for _, day := range []int{1, 2, 3, 3} {
		posted := r.want(200, fmt.Sprintf("POST /v1/streams/s/blocks?time=2024-01-0%d&label=n=%[1]d&lease=%s", day, key), "x", fmt.Sprint("Idempotency-Key: ", day))
		require.EqualValues(t, day, posted.json["seq"])
	}
	r.want(200, "DELETE /v1/streams/s/leases/"+key, "")
	require.Equal(t, [][]any{{"open", "renew", "put", "put"}, {"put", "release"}}, r.pages("/v1/streams/s/audit?limit=4", "op"))
	require.Equal(t, [][]any{{1.0, 2.0}, {3.0}}, r.pages("/v1/streams/s/blocks?limit=2", "seq"))
	require.Equal(t, [][]any{{2.0}}, r.pages("/v1/blocks?fresh&where=n%3E1&to=2024-01-03", "seq"))

	const table = "time,v\n2024-01-01T00:00:00Z,1.5\n2024-01-02T00:00:00Z,2\n"
	require.EqualValues(t, 2, r.want(200, "POST /v1/streams/t/rows?window=1d", table).json["blocks"])
	require.EqualValues(t, 0, r.want(200, "POST /v1/streams/t/rows?window=1d", table).json["rows"])
	require.Equal(t, table, r.want(200, "GET /v1/streams/t/rows", "").text)
	require.JSONEq(t, `{"time":"2024-01-02T00:00:00Z","v":2}`, r.want(200, "GET /v1/streams/t/rows?from=2024-01-02&format=jsonl", "").text)
	r.want(404, "GET /v1/streams/missing/rows", "")
	require.Equal(t, [][]any{{"s"}, {"t"}}, r.pages("/v1/streams?limit=1", "name"))
	require.Equal(t, [][]any{{"s"}}, r.pages("/v1/streams?fresh&where=site=north", "name"))

	edge := r.want(200, "GET /v1/status", "").json["edges"].([]any)[0].(object)["id"].(string)
	require.Positive(t, r.want(200, "POST /v1/scrub?wait", "").json["checked"])
	require.Equal(t, "draining", r.want(200, "POST /v1/nodes/"+edge+"/drain", "").json["state"])
	r.want(200, "POST /v1/nodes/"+edge+"/resume", "")
	r.want(404, "DELETE /v1/nodes/nobody", "")
	r.want(200, "DELETE /v1/streams/s", "")
	require.Equal(t, "no_stream", r.want(404, "GET /v1/streams/s/blocks/a/stat", "").json["reason"])
}

func TestComposingAndBrowsing(t *testing.T) {
	r := newRig(t, Config{})
	r.want(200, "PUT /v1/streams/s", "")
	r.want(200, "PUT /v1/streams/s/parts/p", "hello, ")
	require.Equal(t, object{"k": "v"}, r.want(200, "PUT /v1/streams/s/blocks/old?attribute=k=v", "the edge").json["attributes"])
	r.want(200, "POST /v1/streams/s/edits", `{"discard_parts": "p", "changes": [{"action": "delete", "id": "old"},
		{"action": "create", "id": "dir/new", "sources": [{"id": "p", "part": true}, {"id": "old", "offset": 4}]},
		{"action": "create", "id": "x"}, {"action": "create", "id": "y"}]}`)
	require.Equal(t, "hello, edge", r.want(200, "GET /v1/streams/s/blocks/dir%2Fnew", "").text)
	require.Equal(t, fmt.Sprintf("%x", sha256.Sum256([]byte("hello, edge"))), r.want(200, "GET /v1/streams/s/blocks/dir%2Fnew/stat?hash", "").json["sha256"])
	require.Equal(t, [][]any{{"dir/", "x"}, {"y"}}, r.pages("/v1/streams/s/entries?delimiter=/&limit=2", "name"))
	require.Equal(t, [][]any{nil}, r.pages("/v1/streams/s/entries?parts", "name"))

	for _, id := range []string{"x", "x", "y"} {
		r.want(200, "DELETE /v1/streams/s/blocks/"+id, "", "Idempotency-Key: k")
		r.want(404, "GET /v1/streams/s/blocks/"+id, "")
	}
	r.want(409, "DELETE /v1/streams/s?if_empty", "")
}

func TestTailAsEvents(t *testing.T) {
	r := newRig(t, Config{})
	id := r.want(200, "PUT /v1/streams/s", "").json["stream_id"].(string)
	r.want(200, "PUT /v1/streams/s/blocks/a", "")
	lines := bufio.NewScanner(r.open("GET /v1/streams/s/tail?after=0", "", "Last-Event-ID: "+id+":1").Body) //nolint:bodyclose // by the test's cleanup
	next := func(field string) string {
		for lines.Scan() {
			if value, ok := strings.CutPrefix(lines.Text(), field+": "); ok {
				return value
			}
		}
		return "closed"
	}
	require.Equal(t, id+":1", next("id"))
	r.want(200, "PUT /v1/streams/s/blocks/b", "")
	require.Equal(t, id+":2", next("id"))
	require.Contains(t, next("data"), `"id":"b"`)
	require.Regexp(t, `(?s)"id":"a".*"id":"b".*event: end`, r.want(200, "GET /v1/streams/s/tail?follow=false", "").text)
	r.want(400, "GET /v1/streams/s/tail?after=3", "")

	r.want(200, "DELETE /v1/streams/s", "")
	require.Equal(t, "failure", next("event"))
	require.Equal(t, "closed", next("event"))
	r.want(200, "PUT /v1/streams/s", "")
	r.want(409, "GET /v1/streams/s/tail", "", "Last-Event-ID: "+id+":2")
}

func TestBadInputIsNamed(t *testing.T) {
	r := newRig(t, Config{Ready: func() error { return errors.New("not yet") }})
	for _, c := range []struct {
		status           int
		line, body, want string
	}{
		{400, "GET /v1/blocks?wher=a=b", "", `"wher"`},
		{400, "GET /v1/blocks?stream=", "", "empty"},
		{400, "GET /v1/blocks?limit=1001", "", "1 to 1000"},
		{400, "GET /v1/blocks?from=soon", "", "from: "},
		{400, "GET /v1/blocks?cursor=!", "", "cursor"},
		{400, "GET /v1/blocks?where=a;b", "", "malformed"},
		{400, "PUT /v1/streams/%FF", "", "UTF-8"},
		{400, "PUT /v1/streams/s", `{"durability": 0.9}`, "durability"},
		{400, "PUT /v1/streams/s", `{"reliability": "99%"}`, `"reliability"`},
		{400, "PUT /v1/streams/s", `{"max_age_seconds": 1e30}`, "max_age_seconds"},
		{400, "PUT /v1/streams/s", `{} {}`, "goes on"},
		{413, "PUT /v1/streams/s", strings.Repeat(" ", maxJSONBytes+1), "1 MiB"},
		{400, "PUT /v1/streams/s/blocks/a?mode=update&label=a=b", "", "replace"},
		{404, "GET /v1/streams/a/b", "", "%2F"},
		{405, "POST /v1/status", "", "GET"},
		{503, "GET /readyz", "", "not yet"},
	} {
		require.Contains(t, r.want(c.status, c.line, c.body).json["error"], c.want)
	}
	r.want(200, "GET /healthz", "")
	require.Equal(t, string(openAPI), r.want(200, "GET /v1/openapi.yaml", "").text)
}

func TestAStalledOrOversizedUploadStoresNothing(t *testing.T) {
	base := sim.New(t, sim.Options{Fogs: 1}).Client().Config
	r, strict := serve(t, base, Config{}), serve(t, base, Config{Stall: 200 * time.Millisecond})
	r.want(200, "PUT /v1/streams/s", "")
	for rest, status := range map[string]int{
		"Content-Length: 10\r\n\r\nhalf":                             400,
		"Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n":            400,
		"Content-Length: 1073741825\r\nExpect: 100-continue\r\n\r\n": 413,
	} {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(strict.url, "http://"))
		require.NoError(t, err)
		_, err = io.WriteString(conn, "PUT /v1/streams/s/blocks/a HTTP/1.1\r\nHost: localhost\r\n"+rest)
		require.NoError(t, err)
		// On a busy machine the answer itself may miss so short a limit.
		if resp, err := http.ReadResponse(bufio.NewReader(conn), nil); err == nil {
			require.Equal(t, status, resp.StatusCode)
			_ = resp.Body.Close()
		}
		require.NoError(t, conn.Close())
	}
	r.want(404, "GET /v1/streams/s/blocks/a", "")
}

func TestOtherOriginsCannotDriveAnOpenFog(t *testing.T) {
	r := newRig(t, Config{Hosts: []string{"fog-1"}})
	const post = "POST /v1/streams/s/blocks"
	r.want(200, "PUT /v1/streams/s", "")
	for _, headers := range [][]string{
		{"Origin: http://other.example", "Content-Type: text/plain"},
		{"Origin: null"},
		{"Origin: http://127.0.0.1:1"},
		{"Sec-Fetch-Site: same-site"},
		{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: script"},
		{"Host: rebound.example", "Origin: http://rebound.example", "Sec-Fetch-Site: same-origin"},
		{"Host: localhost.rebound.example"},
	} {
		r.want(403, post, "x", headers...)
		r.want(403, "GET /v1/streams", "", headers...)
	}
	r.want(403, post, "x", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document")
	require.EqualValues(t, 0, r.want(200, "GET /v1/streams/s?latest", "").json["blocks"])
	for _, host := range []string{"localhost:1", "[::1]:1", "FOG-1"} {
		r.want(200, post, "x", "Host: "+host, "Origin: http://"+host, "Sec-Fetch-Site: same-origin")
	}
}

func TestASecuredFogActsWithTheCallersToken(t *testing.T) {
	admin := serve(t, sim.New(t, sim.Options{Fogs: 1, Secure: true}).Client().Config, Config{Metrics: http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})})
	made := admin.want(200, "POST /v1/tokens", `{"role": "read", "prefix": "open/"}`).json
	reader, nobody, stranger := admin, admin, admin
	reader.token, nobody.token, stranger.token = made["token"].(string), "", "guess"
	for _, route := range routes() {
		if line := route.method + " " + strings.NewReplacer("{", "", "}", "").Replace(route.path); route.access != withToken {
			nobody.want(200, line, "")
		} else if route.method != "HEAD" {
			require.NotEmpty(t, nobody.want(401, line, "").header.Get("WWW-Authenticate"))
			stranger.want(401, line, "")
		}
	}
	admin.want(200, "PUT /v1/streams/open%2Fa", "")
	admin.want(200, "PUT /v1/streams/closed", "")
	require.Equal(t, "read", reader.want(200, "GET /v1/whoami", "").json["role"])
	reader.want(200, "GET /v1/streams/open%2Fa", "")
	reader.want(200, "GET /metrics", "")
	reader.want(403, "PUT /v1/streams/open%2Fa/blocks/b", "")
	reader.want(403, "GET /v1/streams/closed/tail?stream_id=1", "")
	events := reader.open("GET /v1/streams/open%2Fa/tail", "").Body //nolint:bodyclose // by the test's cleanup

	require.Contains(t, admin.want(200, "GET /v1/tokens", "").text, made["id"])
	admin.want(200, "DELETE /v1/tokens/"+made["id"].(string), "")
	rest, err := io.ReadAll(events)
	require.NoError(t, err)
	require.Contains(t, string(rest), `"reason":"token"`)
	reader.want(401, "GET /v1/streams/open%2Fa", "")
	reader.want(401, "GET /metrics", "")
}
