package httpapi

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/elfstore/elfstore/internal/gateway"
	"github.com/elfstore/elfstore/internal/model"
)

// start sends the status. A failure after it can only break the connection.
func (r *request) start(status int, contentType string) {
	h := r.w.Header()
	gateway.Inert(h)
	h.Set("Content-Type", contentType)
	h.Set("Cache-Control", "private, no-cache")
	r.started = true
	r.w.WriteHeader(status)
}

// reply sends v as JSON, unless err is set.
func (r *request) reply(v any, err error) error {
	if err != nil {
		return err
	}
	return r.send(http.StatusOK, v)
}

func (r *request) send(status int, v any) error {
	body, err := json.Marshal(v)
	if err != nil {
		return err
	}
	r.start(status, "application/json")
	_, err = r.w.Write(append(body, '\n'))
	return err
}

// statusError is an error whose status is finer than its kind's.
type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error { return e.error }

func withStatus(status int, err error) error { return statusError{err, status} }

type errorJSON struct {
	Error  string `json:"error"`
	Kind   string `json:"kind"`
	Reason string `json:"reason,omitempty"`
}

var kinds = map[model.Kind]struct {
	name   string
	status int
}{
	model.Invalid:     {"invalid", http.StatusBadRequest},
	model.Denied:      {"denied", http.StatusForbidden},
	model.NotFound:    {"not_found", http.StatusNotFound},
	model.Conflict:    {"conflict", http.StatusConflict},
	model.Unavailable: {"unavailable", http.StatusServiceUnavailable},
}

var reasons = map[model.Reason]struct {
	name   string
	status int // in place of the kind's
}{
	model.BadToken:     {"token", http.StatusUnauthorized},
	model.NoStream:     {"no_stream", 0},
	model.Exists:       {"exists", 0},
	model.StaleVersion: {"stale_version", 0},
	model.LeaseLost:    {"lease", 0},
	model.Expired:      {"expired", http.StatusGone},
	model.TargetUnmet:  {"target_unmet", 0},
	model.NoSpace:      {"no_space", http.StatusInsufficientStorage},
	model.Partial:      {"partial", 0},
	model.Corrupt:      {"corrupt", 0},
	model.NoCheckpoint: {"no_checkpoint", 0},
	model.Restoring:    {"restoring", 0},
}

func describe(err error) (status int, body errorJSON) {
	e := model.AsError(err)
	status, body = http.StatusInternalServerError, errorJSON{Error: strings.ToValidUTF8(e.Message, "?"), Kind: "internal"}
	if kind, ok := kinds[e.Kind]; ok {
		status, body.Kind = kind.status, kind.name
	}
	reason := reasons[e.Reason]
	if body.Reason = reason.name; reason.status != 0 {
		status = reason.status
	}
	if finer, ok := errors.AsType[statusError](err); ok {
		status = finer.status
	}
	return status, body
}

func (r *request) fail(err error) {
	if r.started {
		// A body that is cut short must not look whole.
		panic(http.ErrAbortHandler)
	}
	status, body := describe(err)
	switch status {
	case http.StatusUnauthorized:
		r.w.Header().Set("WWW-Authenticate", `Bearer realm="elfstore"`)
	case http.StatusServiceUnavailable:
		r.w.Header().Set("Retry-After", "1")
	}
	_ = r.send(status, body) // nobody is left to tell
}
