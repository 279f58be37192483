package httpapi

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/gateway"
	"github.com/elfstore/elfstore/sim"
)

// rig is a gateway on a federation of one fog.
type rig struct {
	*testing.T
	url   string
	token string
}

func newRig(t *testing.T, cfg Config) rig {
	return serve(t, sim.New(t, sim.Options{Fogs: 1}).Client().Config, cfg)
}

func serve(t *testing.T, base client.Config, cfg Config) rig {
	cfg.Clients = gateway.NewClients(base, base.Token != "")
	server := httptest.NewServer(New(cfg))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
		cfg.Clients.Close()
	})
	return rig{T: t, url: server.URL, token: base.Token}
}

// open makes a request such as "GET /path". Headers are as "Name: value".
func (r rig) open(line, body string, headers ...string) *http.Response {
	r.Helper()
	method, path, _ := strings.Cut(line, " ")
	req, err := http.NewRequestWithContext(r.Context(), method, r.url+path, strings.NewReader(body))
	require.NoError(r, err)
	if r.token != "" {
		req.Header.Set("Authorization", "Bearer "+r.token)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if req.Header.Set(name, value); name == "Host" {
			req.Host = value
		}
	}
	resp, err := http.DefaultTransport.RoundTrip(req)
	require.NoError(r, err)
	r.Cleanup(func() { _ = resp.Body.Close() })
	return resp
}

type answer struct {
	header http.Header
	text   string
	json   object
}

func (r rig) want(status int, line, body string, headers ...string) answer {
	r.Helper()
	resp := r.open(line, body, headers...) //nolint:bodyclose // by the test's cleanup
	text, err := io.ReadAll(resp.Body)
	require.NoError(r, err)
	require.Equal(r, status, resp.StatusCode, "%s %v: %s", line, headers, text)
	a := answer{header: resp.Header, text: string(text)}
	if resp.Header.Get("Content-Type") == "application/json" {
		require.NoError(r, json.Unmarshal(text, &a.json))
	}
	return a
}

// pages follows a listing's cursors, and returns one field of its items.
func (r rig) pages(path, field string) (pages [][]any) {
	for cursor := ""; pages == nil || cursor != ""; {
		page := r.want(200, "GET "+path+"&cursor="+cursor, "").json
		var values []any
		for _, item := range page["items"].([]any) {
			values = append(values, item.(object)[field])
		}
		pages, cursor = append(pages, values), page["cursor"].(string)
	}
	return pages
}
