// Package console serves the web console: the files under web, as they are. They
// hold no data, so they need no token, and they reach the store only through the
// public HTTP API.
//
// Names, labels and rows are other people's text. The pages only ever make text
// nodes of it, and the policy sent here has the browser refuse anything else.
package console

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"path"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/gateway"
)

//go:embed web
var files embed.FS

// policy admits no inline script or style, no other origin, and no parsing of a
// string as markup. Stored blocks share the origin, but cannot pass for a script or
// a style sheet: see gateway.Inert.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// contentTypes are our own, since a machine's tables can be wrong or missing.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml",
}

// Handler returns the console, for the paths that the API leaves free.
func Handler() http.Handler { return http.HandlerFunc(serve) }

func serve(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	gateway.Inert(h)
	name := cmp.Or(strings.TrimPrefix(r.URL.Path, "/"), "index.html")
	data, err := files.ReadFile("web/" + name)
	switch {
	case err != nil:
		http.Error(w, "no such page; the console is at /, and the API under /v1/", http.StatusNotFound)
		return
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		h.Set("Allow", "GET, HEAD")
		http.Error(w, "the console's pages can only be read; the API is under /v1/", http.StatusMethodNotAllowed)
		return
	}
	h.Set("Content-Security-Policy", policy)
	h.Set("Content-Type", contentTypes[path.Ext(name)])
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Referrer-Policy", "same-origin")
	// Each use is checked, so that an upgrade never mixes old modules with new.
	h.Set("Cache-Control", "no-cache")
	h.Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(data)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
}
