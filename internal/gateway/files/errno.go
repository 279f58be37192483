package files

import (
	"context"
	"errors"
	"syscall"

	"github.com/elfstore/elfstore/client"
)

// errnos is in order of precedence, since an error can match a cause and a kind.
var errnos = []struct {
	cause error
	errno syscall.Errno
}{
	{context.Canceled, syscall.EINTR},
	{client.ErrLocked, syscall.EAGAIN},
	{client.ErrDeadlock, syscall.EDEADLK},
	{client.ErrTooManyLocks, syscall.ENOLCK},
	{client.ErrExists, syscall.EEXIST},
	{client.ErrStaleVersion, syscall.ESTALE},
	{client.ErrLease, syscall.EBUSY},
	{client.ErrNoSpace, syscall.ENOSPC},
	{client.ErrNotFound, syscall.ENOENT},
	{client.ErrInvalid, syscall.EINVAL},
	{client.ErrDenied, syscall.EACCES},
}

// Errno returns the number that stands for an error of this package.
func Errno(err error) syscall.Errno {
	if err == nil {
		return 0
	}
	// One that the client wraps is a socket's, and says nothing of the file.
	switch e := err.(type) { //nolint:errorlint // see above
	case syscall.Errno:
		return e
	case *lostWrites:
		return e.errno()
	}
	for _, e := range errnos {
		if errors.Is(err, e.cause) {
			return e.errno
		}
	}
	return syscall.EIO
}

// lostWrites is why a file fell back to its last committed version.
type lostWrites struct {
	path  string
	cause error
}

func (e *lostWrites) Error() string {
	return "the last writes to " + e.path + " were not committed: " + e.cause.Error()
}

func (e *lostWrites) Unwrap() error { return e.cause }

// errno is never one that invites the caller to try again.
func (e *lostWrites) errno() syscall.Errno {
	switch errno := Errno(e.cause); errno {
	case syscall.ENOSPC, syscall.EACCES, syscall.ESTALE:
		return errno
	case syscall.ENOENT:
		return syscall.ESTALE
	case syscall.EINVAL:
		return syscall.EFBIG // the store's limits on a block are all that is left
	}
	return syscall.EIO
}
