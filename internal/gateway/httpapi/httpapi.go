// Package httpapi serves the client API over HTTP, as JSON and raw bodies. It
// knows the store only through package client, and acts with the caller's token.
//
// Each topic has a file with a table of routes. openapi.yaml describes exactly
// those routes, and a test holds the two together. Nothing that it sends can be
// run by a browser.
package httpapi

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/gateway"
	"github.com/elfstore/elfstore/internal/model"
)

// Config is what the gateway needs.
type Config struct {
	Clients *gateway.Clients
	// Hosts are the names that an open fog answers to, beside localhost.
	Hosts []string
	// Ready returns why the fog should get no requests now. Nil is always ready.
	Ready func() error
	// Metrics, if set, serves /metrics.
	Metrics http.Handler
	// Pages, if set, serves the paths outside /v1/ that no route has, to callers
	// with no token.
	Pages http.Handler
	// Stall is how long a caller may keep a transfer waiting. Zero means 30 s.
	Stall time.Duration
}

// access is who may use a route.
type access uint8

const (
	withToken access = iota // if the fog is secured
	noToken
	anyone // even a page of another origin
)

// defaultSlots requests to a route run at once. More wait their turn.
const defaultSlots = 64

// route is one operation.
type route struct {
	method string
	path   string // a segment in braces is a name
	params string // the query parameters that it takes, by spaces
	serve  func(*request) error
	access access
	slots  int // in place of defaultSlots
}

func routes() []route {
	return slices.Concat(serviceRoutes(), streamRoutes(), blockRoutes(), composeRoutes(), searchRoutes(), tailRoutes(),
		leaseRoutes(), checkpointRoutes(), tableRoutes(), jobRoutes(), operatorRoutes(), tokenRoutes(), placementRoutes(), policyRoutes(), seriesRoutes())
}

type endpoint struct {
	route
	segments []string
	busy     chan struct{}
}

type handler struct {
	Config
	endpoints []*endpoint
}

// New returns the gateway.
func New(cfg Config) http.Handler {
	cfg.Stall = cmp.Or(cfg.Stall, 30*time.Second)
	h := &handler{Config: cfg}
	for _, r := range routes() {
		h.endpoints = append(h.endpoints, &endpoint{route: r, segments: strings.Split(r.path, "/"), busy: make(chan struct{}, cmp.Or(r.slots, defaultSlots))})
	}
	return h
}

// ServeHTTP routes by itself, since http.ServeMux cleans paths: it would redirect
// the deletion of a block named ".." to its stream.
func (h *handler) ServeHTTP(w http.ResponseWriter, original *http.Request) {
	// The server looks at the original body, to see whether it was ever asked for.
	r := &request{Request: original.WithContext(original.Context()), config: &h.Config}
	r.w = gateway.Pace(w, r.Request, h.Stall)
	defer r.w.Finish()
	if err := h.serve(r); err != nil {
		r.fail(err)
	}
}

func (h *handler) serve(r *request) error {
	segments := strings.Split(cmp.Or(r.URL.RawPath, r.URL.EscapedPath()), "/")
	e, allowed := h.match(r.Method, segments)
	if !h.Clients.Secured() && (e == nil || e.access != anyone) {
		if err := gateway.Guard(r.Request, h.Hosts); err != nil {
			return err
		}
	}
	switch {
	case e != nil:
	case len(allowed) > 0:
		r.w.Header().Set("Allow", strings.Join(allowed, ", "))
		return withStatus(http.StatusMethodNotAllowed, invalid("this path takes %s, not %.20s", strings.Join(allowed, ", "), r.Method))
	case h.Pages != nil && !strings.HasPrefix(r.URL.Path, "/v1/"):
		h.Pages.ServeHTTP(r.w, r.Request)
		return nil
	default:
		return model.Errorf(model.NotFound, "no such route; see /v1/openapi.yaml, and write a / within a name as %%2F")
	}
	if e.access == withToken {
		var token string
		if scheme, rest, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
			token = strings.TrimSpace(rest)
		}
		c, release, err := h.Clients.Acquire(r.Context(), token)
		if err != nil {
			return err
		}
		defer release()
		r.client = c
	}
	if err := r.bind(e, segments); err != nil {
		return err
	}
	if err := e.admit(r.Context(), h.Stall); err != nil {
		return err
	}
	defer func() { <-e.busy }()
	return e.serve(r)
}

// match returns the endpoint, or else the methods that the path has.
func (h *handler) match(method string, segments []string) (found *endpoint, allowed []string) {
	for _, e := range h.endpoints {
		if !slices.EqualFunc(e.segments, segments, func(want, got string) bool {
			return want == got || (got != "" && strings.HasPrefix(want, "{"))
		}) {
			continue
		}
		if e.method == method {
			return e, nil
		}
		allowed = append(allowed, e.method)
	}
	return nil, allowed
}

func (e *endpoint) admit(ctx context.Context, patience time.Duration) error {
	select {
	case e.busy <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(patience):
		return model.Errorf(model.Unavailable, "the fog is busy with %d such requests; try again", cap(e.busy))
	}
}

// bind reads the names in the path, and refuses parameters that the route does not
// take: a misspelt condition must not widen a search.
func (r *request) bind(e *endpoint, segments []string) (err error) {
	if r.query, err = url.ParseQuery(r.URL.RawQuery); err != nil {
		return invalid("the query is malformed (%w); percent-encode its values", err)
	}
	for i, pattern := range e.segments {
		if !strings.HasPrefix(pattern, "{") {
			continue
		}
		name := strings.Trim(pattern, "{}")
		value, err := url.PathUnescape(segments[i])
		if err != nil {
			return invalid("the path is malformed (%w); write %% as %%25", err)
		}
		// Browsers cannot send the segments "." and "..", however they are spelt.
		if value == "-" && r.query.Get(name) != "" {
			value = r.query.Get(name)
			r.query.Del(name)
		}
		r.SetPathValue(name, value)
	}
	for name := range r.query {
		if e.access == withToken && !slices.Contains(strings.Fields(e.params), name) {
			return invalid("unknown parameter %.40q; this route takes: %s", name, cmp.Or(e.params, "none"))
		}
	}
	return nil
}
