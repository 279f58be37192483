package client

import "github.com/elfstore/elfstore/internal/model"

// The kinds of error, for [errors.Is]. After ErrUnavailable, or an error of no
// kind, a change may or may not have been applied. After any other it was not.
var (
	// ErrInvalid is input that is malformed or past a limit.
	ErrInvalid error = model.Invalid
	// ErrNotFound is a stream, block, lease or node that does not exist.
	ErrNotFound error = model.NotFound
	// ErrConflict is a change that the present state rules out.
	ErrConflict error = model.Conflict
	// ErrUnavailable is a call that the federation cannot serve now.
	ErrUnavailable error = model.Unavailable
	// ErrDenied is a call that this client may not make.
	ErrDenied error = model.Denied
)

// Finer causes. An error that matches one also matches its kind.
var (
	// ErrNoStream is ErrNotFound because the stream itself is missing.
	ErrNoStream error = model.NoStream
	// ErrExists is ErrConflict because the name or id is taken by something different.
	ErrExists error = model.Exists
	// ErrStaleVersion is ErrConflict because the version has moved on.
	ErrStaleVersion error = model.StaleVersion
	// ErrLease is ErrConflict because another client holds the lease, or took it since.
	ErrLease error = model.LeaseLost
	// ErrExpired is ErrConflict because retention has deleted blocks that a tail
	// had yet to yield.
	ErrExpired error = model.Expired
	// ErrWritesLost is ErrConflict because a [File]'s unsynced writes may not have
	// been committed, and never will be.
	ErrWritesLost error = model.WritesLost
	// ErrTargetUnmet is ErrUnavailable because the edges that are up cannot give
	// the stream's reliability.
	ErrTargetUnmet error = model.TargetUnmet
	// ErrNoSpace is ErrUnavailable because too few edges have room.
	ErrNoSpace error = model.NoSpace
	// ErrPartial is ErrUnavailable at the end of a search that could not reach
	// every catalog. What came before it is right, but may not be all.
	ErrPartial error = model.Partial
	// ErrCorrupt is ErrUnavailable because every replica within reach is damaged.
	ErrCorrupt error = model.Corrupt
	// ErrToken is ErrDenied because the token is missing, unknown or revoked.
	ErrToken error = model.BadToken
)

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
