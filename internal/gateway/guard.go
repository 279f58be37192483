package gateway

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
)

// Guard refuses a request that a web page of another origin may have made. A
// gateway of an open fog calls it, since there a browser's place on the network is
// all the authority needed.
//
// Browsers mark such requests with Origin or Sec-Fetch-Site. A page that rebinds
// its own DNS name to the fog escapes that, but must send the name as Host: so
// only addresses, localhost and the given host names are served.
func Guard(r *http.Request, hosts []string) error {
	host := strings.ToLower(strings.TrimSuffix((&url.URL{Host: r.Host}).Hostname(), "."))
	if _, err := netip.ParseAddr(host); err != nil && host != "" && host != "localhost" &&
		!slices.ContainsFunc(hosts, func(known string) bool { return strings.EqualFold(known, host) }) {
		return model.Errorf(model.Denied, "this open fog does not answer to the name %.255q; use its address, or start it with --allow-host", host)
	}
	foreign := false
	if origin := r.Header.Get("Origin"); origin != "" {
		u, err := url.Parse(origin)
		foreign = err != nil || u.Host == "" || !strings.EqualFold(u.Host, r.Host)
	}
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "same-origin" && site != "none" {
		// Following a link changes nothing, and shows the other page nothing.
		followsLink := r.Method == http.MethodGet && r.Header.Get("Sec-Fetch-Dest") == "document"
		foreign = foreign || !followsLink
	}
	if foreign {
		return model.Errorf(model.Denied, "a web page from another origin may not use this fog; call it from a program instead")
	}
	return nil
}

// Inert marks a response as data, which no browser may run, frame or lend to a
// page of another origin.
func Inert(h http.Header) {
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox allow-downloads")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
}
