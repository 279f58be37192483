package httpapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/gateway"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/parse"
)

const maxJSONBytes = 1 << 20

// request is one request and its response. A route reads all its parameters, and
// then returns bad if that is set.
type request struct {
	*http.Request
	w      *gateway.PacedWriter
	config *Config
	client *client.Client // with the caller's rights
	query  url.Values

	bad     error // the first parameter that could not be read
	started bool  // the status has gone out
}

func invalid(format string, args ...any) error { return model.Errorf(model.Invalid, format, args...) }

func (r *request) stream() string { return r.PathValue("stream") }
func (r *request) opID() string   { return r.Header.Get("Idempotency-Key") }

// each reads every value of a parameter.
func (r *request) each(name string, read func(string) error) {
	for _, text := range r.query[name] {
		if err := read(text); err != nil && r.bad == nil {
			r.bad = invalid("%s: %w", name, err)
		}
	}
}

// param returns a parameter that may be given once, or else its zero value.
func param[T any](r *request, name string, read func(string) (T, error)) (value T) {
	r.each(name, func(text string) (err error) {
		if len(r.query[name]) > 1 {
			return errors.New("it is given more than once; keep one")
		}
		value, err = read(text)
		return err
	})
	return value
}

func (r *request) text(name string) string {
	return param(r, name, func(text string) (string, error) { return text, nil })
}

func (r *request) choice(name string, choices ...string) string {
	return param(r, name, func(text string) (string, error) {
		if !slices.Contains(choices, text) {
			return "", invalid("%.40q is not one of %s", text, strings.Join(choices, ", "))
		}
		return text, nil
	})
}

// flag takes a parameter with no value as true.
func (r *request) flag(name string) bool {
	return param(r, name, func(text string) (bool, error) {
		on, err := strconv.ParseBool(text)
		if err != nil && text != "" {
			return false, invalid("%.40q is neither true nor false", text)
		}
		return on || text == "", nil
	})
}

func (r *request) number(name string, least, most uint64) uint64 {
	return param(r, name, func(text string) (uint64, error) {
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil || n < least || n > most {
			return 0, invalid("%.40q is not a whole number from %d to %d", text, least, most)
		}
		return n, nil
	})
}

func (r *request) time(name string) time.Time {
	return param(r, name, func(text string) (time.Time, error) { return parse.Time(text, time.Now()) })
}

func (r *request) attributes() func() map[string]string {
	if attributes := r.pairs("attribute"); len(attributes) > 0 {
		return func() map[string]string { return attributes }
	}
	return nil
}

func (r *request) pairs(parameter string) map[string]string {
	pairs := map[string]string{}
	r.each(parameter, func(text string) error {
		name, value, err := parse.Pair(text)
		if old, taken := pairs[name]; err == nil && taken && old != value {
			return invalid("%.40q has two values; keep one", name)
		}
		pairs[name] = value
		return err
	})
	return pairs
}

// decode reads a JSON body, which may be empty, whatever its Content-Type.
func (r *request) decode(into any) error {
	body, err := io.ReadAll(io.LimitReader(r.Body, maxJSONBytes+1))
	switch {
	case err != nil:
		return invalid("cannot read the body: %w; send it again", err)
	case len(body) > maxJSONBytes:
		return withStatus(http.StatusRequestEntityTooLarge, invalid("the body is over the limit of 1 MiB for JSON"))
	case !utf8.Valid(body):
		return invalid("the body is not UTF-8; save it as that")
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(body, []byte("\uFEFF"))))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return invalid("the body has a JSON %s at %q, which does not fit there; see /v1/openapi.yaml", wrong.Value, wrong.Field)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return invalid("the body is not what this route takes (%.200s); see /v1/openapi.yaml", err.Error())
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return invalid("the body goes on after its JSON object; send one")
	}
	return nil
}
