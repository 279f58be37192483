package model

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

// Kind is the class of an error. Exit codes and HTTP statuses derive from it.
// A Kind is itself an error, so errors.Is(err, NotFound) works across hops.
type Kind uint8

// The kinds. After Unavailable or Internal a change may or may not have been
// applied; after any other it was not.
const (
	Internal Kind = iota + 1
	Invalid
	NotFound
	Conflict
	Unavailable
	Denied
)

func (k Kind) Error() string {
	switch k {
	case Invalid:
		return "invalid input"
	case NotFound:
		return "not found"
	case Conflict:
		return "conflict"
	case Unavailable:
		return "unavailable"
	case Denied:
		return "not allowed"
	default:
		return "internal error"
	}
}

// Reason narrows a Kind, and matches with errors.Is in the same way.
type Reason string

// The reasons, under their kinds.
const (
	// NotFound.
	NoStream Reason = "no such stream"
	// Conflict.
	Exists       Reason = "already exists"
	StaleVersion Reason = "stale version"
	LeaseLost    Reason = "lease held by another"
	Expired      Reason = "deleted by retention"
	Clone        Reason = "cloned store"
	WritesLost   Reason = "provisional writes lost"
	// Unavailable.
	Unreachable Reason = "unreachable"   // the connection failed
	NotLeader   Reason = "not leader"    // ask Error.Leader, if set
	Restart     Reason = "restart write" // the upload is void and must be sent again
	TargetUnmet Reason = "reliability target cannot be met"
	NoSpace     Reason = "no space"
	Partial     Reason = "partial result"
	Corrupt     Reason = "checksum mismatch"
	Moved       Reason = "write session over" // ask who owns the block now
	Unsettled   Reason = "provisional writes first"
	Fragmented  Reason = "too many pieces" // until they have been merged
	// Denied.
	Stranger Reason = "another federation"
	Removed  Reason = "node removed"
	BadToken Reason = "no valid token"
)

func (r Reason) Error() string { return string(r) }

// Error is an error that survives the wire. Message is one line that names the
// cause and, where there is one, the next step.
type Error struct {
	Kind    Kind   `msgpack:"k"`
	Reason  Reason `msgpack:"r,omitempty"`
	Message string `msgpack:"m"`
	Leader  string `msgpack:"l,omitempty"`

	cause error
}

// Errorf makes an error of a kind. A %w operand stays reachable on this side of
// the wire.
func Errorf(kind Kind, format string, args ...any) *Error {
	err := fmt.Errorf(format, args...)
	return &Error{Kind: kind, Message: oneLine(err), cause: err}
}

// oneLine undoes the line breaks of errors.Join.
func oneLine(err error) string { return strings.ReplaceAll(err.Error(), "\n", "; ") }

// Because sets the reason, and returns e.
func (e *Error) Because(reason Reason) *Error {
	e.Reason = reason
	return e
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the local cause, if any.
func (e *Error) Unwrap() error { return e.cause }

// Is matches the error's Kind and Reason.
func (e *Error) Is(target error) bool {
	switch t := target.(type) {
	case Kind:
		return e.Kind == t
	case Reason:
		return e.Reason == t
	}
	return false
}

// AsError gives any non-nil error its wire form, keeping the outermost message.
func AsError(err error) *Error {
	e := &Error{Kind: Internal, Message: oneLine(err), cause: err}
	var known *Error
	switch {
	case errors.As(err, &known):
		e.Kind, e.Reason, e.Leader = known.Kind, known.Reason, known.Leader
	case errors.As(err, &e.Kind):
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		e.Kind = Unavailable
	}
	return e
}

// Transient reports whether the same request may soon succeed, here or at
// another fog.
func Transient(err error) bool {
	var e *Error
	if !errors.As(err, &e) || e.Kind != Unavailable {
		return false
	}
	return e.Reason == "" || e.Reason == Unreachable || e.Reason == NotLeader || e.Reason == Restart || e.Reason == Fragmented
}
