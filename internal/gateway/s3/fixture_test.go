package s3

import (
	"encoding/xml"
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

// fixture is an open gateway with a bucket b. It splits uploads past 400,000 bytes.
type fixture struct {
	*testing.T
	store *sim.Client
	web   *httptest.Server
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{T: t, store: sim.New(t, sim.Options{Fogs: 1}).Client()}
	f.restart()
	f.want(200, "PUT /b", "")
	return f
}

func (f *fixture) restart() {
	clients := gateway.NewClients(f.store.Config, false)
	handler := New(Config{Clients: clients})
	handler.(*server).pieceBytes = 400_000
	f.web = httptest.NewServer(handler)
	f.Cleanup(clients.Close)
	f.Cleanup(f.web.Close)
}

type response struct {
	http.Header
	body string
}

// all returns the text of each element with that name.
func (r response) all(name string) (texts []string) {
	for decoder := xml.NewDecoder(strings.NewReader(r.body)); ; {
		token, err := decoder.Token()
		if err != nil {
			return texts
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == name {
			var text string
			_ = decoder.DecodeElement(&text, &start)
			texts = append(texts, text)
		}
	}
}

// want sends "METHOD /target" with headers as "Name: value".
func (f *fixture) want(status int, request, body string, headers ...string) response {
	f.Helper()
	method, target, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(f.Context(), method, f.web.URL+target, strings.NewReader(body))
	require.NoError(f, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if req.Header.Set(name, value); name == "Host" {
			req.Host = value
		}
	}
	resp, err := f.web.Client().Do(req)
	require.NoError(f, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	require.NoError(f, err)
	require.Equal(f, status, resp.StatusCode, "%.80s %q: %.300s", request, headers, text)
	return response{resp.Header, string(text)}
}

func (f *fixture) refuses(status int, code, request, body string, headers ...string) {
	f.Helper()
	require.Equal(f, []string{code}, f.want(status, request, body, headers...).all("Code"), "%.80s %q", request, headers)
}

func (f *fixture) names(parts bool) (names []string) {
	for entry, err := range f.store.BrowseBlocks(f.Context(), "b", &client.BrowseOptions{Parts: parts}) {
		require.NoError(f, err)
		names = append(names, entry.Name)
	}
	return names
}
