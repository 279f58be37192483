package store

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/elfstore/elfstore/internal/model"
)

// Trouble says what a Fault calls for.
type Trouble int

// The troubles.
const (
	// Unwritable is a failed write. The files are as good as after a power cut.
	Unwritable Trouble = iota + 1
	// Suspect is a failed read or a broken invariant. It is damage if it keeps
	// happening on a disk that otherwise works.
	Suspect
	// Damaged files must never again take part in the group.
	Damaged
	// Stuck is a failure that the files are not to blame for.
	Stuck
)

// Fault is the first thing that went wrong with a store.
type Fault struct {
	Trouble Trouble
	Err     error
}

func (f *Fault) Error() string { return strings.Join(strings.Fields(f.Err.Error()), " ") }

// Unwrap returns the cause.
func (f *Fault) Unwrap() error { return f.Err }

// Full reports whether the disk had no room.
func (f *Fault) Full() bool {
	return errors.Is(f.Err, syscall.ENOSPC) || errors.Is(f.Err, syscall.EDQUOT) || errors.Is(f.Err, model.NoSpace)
}

// fuse keeps a store's first fault. Later ones are mostly its echoes.
type fuse struct {
	once  sync.Once
	fault atomic.Pointer[Fault]
	blown chan struct{}
}

func (f *fuse) blow(trouble Trouble, err error) *Fault {
	f.once.Do(func() {
		f.fault.Store(&Fault{trouble, err})
		close(f.blown)
	})
	return f.fault.Load()
}

func (f *fuse) err() error {
	if fault := f.fault.Load(); fault != nil {
		return fault
	}
	return nil
}

// catch, when deferred, turns a panic into a fault.
func (f *fuse) catch(trouble Trouble, err *error) {
	if p := recover(); p != nil {
		*err = f.blow(trouble, fmt.Errorf("database failed: %v", p))
	}
}
