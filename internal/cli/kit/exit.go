package kit

import (
	"errors"
	"io/fs"
	"strconv"
	"syscall"

	"github.com/elfstore/elfstore/internal/model"
)

// The exit codes. Scripts rely on them.
const (
	ExitDone        = 0
	ExitFailed      = 1
	ExitUsage       = 2
	ExitNotFound    = 3
	ExitConflict    = 4
	ExitUnavailable = 5
	ExitDenied      = 6
)

// ExitStatus passes on the exit code of another program, which has had its say.
type ExitStatus int

func (s ExitStatus) Error() string { return "exit status " + strconv.Itoa(int(s)) }

// ExitCode derives the exit code from the error's outermost kind.
func ExitCode(err error) int {
	if status := ExitStatus(ExitDone); err == nil || errors.As(err, &status) {
		return int(status)
	}
	kind := model.AsError(err).Kind
	if kind == model.Internal {
		errors.As(err, &kind) // a bare client.ErrNotFound and its like
	}
	switch kind {
	case model.Invalid:
		return ExitUsage
	case model.NotFound:
		return ExitNotFound
	case model.Conflict:
		return ExitConflict
	case model.Unavailable:
		return ExitUnavailable
	case model.Denied:
		return ExitDenied
	default:
		return ExitFailed
	}
}

// Usagef makes the error for bad usage or input.
func Usagef(format string, args ...any) error { return model.Errorf(model.Invalid, format, args...) }

// FileError explains why a file that the user named cannot be used. The verb is
// "read" or "write".
func FileError(verb, path string, err error) error {
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	if errors.Is(err, syscall.ENOSPC) {
		return model.Errorf(model.Unavailable, "cannot %s %s: %w; free some space", verb, path, err).Because(model.NoSpace)
	}
	return Usagef("cannot %s %s: %w; check the path", verb, path, err)
}
