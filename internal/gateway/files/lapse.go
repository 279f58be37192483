package files

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/elfstore/elfstore/client"
)

// Once a lock on a file has lapsed, its holder's writes could undo those of the
// next. So none is accepted, those under way are stopped, and those pending dropped.

func (fs *FS) lockers(n *node) []*locker {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if n.locks == nil {
		return nil
	}
	return slices.Collect(maps.Values(n.locks.lockers))
}

// lostLock returns an error if a lock on the file has lapsed. It reads the clock.
func (fs *FS) lostLock(n *node) error {
	for _, l := range fs.lockers(n) {
		if err := l.Err(); errors.Is(err, client.ErrLockLost) {
			return err
		}
	}
	return nil
}

// watch lasts as long as a locker.
func (fs *FS) watch(n *node, l *client.Locker, lapse func()) {
	if <-l.Lost(); errors.Is(l.Err(), client.ErrLockLost) {
		lapse()
		_ = fs.sync(fs.life, n) // which fails, and tells the writers
	}
}

// whileLocked makes a call that writes to a file, for as long as its locks hold.
// If they do not outlast the call, it has failed, whatever it did.
func (o *op) whileLocked(n *node, call func(context.Context) error) error {
	if err := o.lostLock(n); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(o.ctx)
	defer cancel()
	for _, l := range o.lockers(n) {
		defer context.AfterFunc(l.lapsed, cancel)()
	}
	err := call(ctx)
	return cmp.Or(o.lostLock(n), err)
}
