package httpapi

import (
	_ "embed"
	"net/http"

	"github.com/elfstore/elfstore/internal/model"
)

//go:embed openapi.yaml
var openAPI []byte

func serviceRoutes() []route {
	return []route{
		{method: "GET", path: "/healthz", serve: healthy, access: anyone},
		{method: "GET", path: "/readyz", serve: ready, access: anyone},
		{method: "GET", path: "/metrics", serve: metrics, slots: 4},
		{method: "GET", path: "/v1/openapi.yaml", serve: specification, access: noToken},
	}
}

func healthy(r *request) error { return r.reply(map[string]bool{"ok": true}, nil) }

func ready(r *request) error {
	if r.config.Ready != nil {
		if err := r.config.Ready(); err != nil {
			return withStatus(http.StatusServiceUnavailable, err)
		}
	}
	return healthy(r)
}

func metrics(r *request) error {
	if r.config.Metrics == nil {
		return model.Errorf(model.NotFound, "this gateway has no metrics; scrape a fog")
	}
	// No other call is made with the token, which may have been revoked.
	if r.config.Clients.Secured() {
		if _, err := r.client.Whoami(r.Context()); err != nil {
			return err
		}
	}
	r.config.Metrics.ServeHTTP(r.w, r.Request)
	return nil
}

func specification(r *request) error {
	r.start(http.StatusOK, "application/yaml")
	_, err := r.w.Write(openAPI)
	return err
}
