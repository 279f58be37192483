package files

import (
	"cmp"
	"context"
	"errors"
	"math"
	"syscall"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/host"
)

// flockByte stands for the whole file in flock's locks. Record locks stop short of
// it, so that the two kinds ignore each other, as on Linux.
const flockByte = math.MaxInt64 - 1

// Lock is a flock or a record lock.
type Lock struct {
	// Owner tells holders apart: a process, or an open file.
	Owner     uint64
	PID       int
	Flock     bool
	Exclusive bool
	// First and Last bound a record lock, inclusively.
	First, Last int64
}

func (l *Lock) key() lockKey { return lockKey{l.Owner, l.Flock} }

func (l *Lock) span() (offset, lengthBytes int64) {
	if l.Flock {
		return flockByte, 1
	}
	offset = min(l.First, flockByte-1)
	return offset, min(l.Last, flockByte-1) - offset + 1
}

func (l *Lock) mode() client.LockMode {
	if l.Exclusive {
		return client.LockExclusive
	}
	return client.LockProtectedRead
}

type lockKey struct {
	owner uint64
	flock bool
}

type locker struct {
	*client.Locker
	key       lockKey
	handle    *Handle
	lapsed    context.Context // ends if its locks are lost
	exclusive bool            // of a flock, which is one lock
}

// lockTable holds a file's lockers. FS.mu guards it.
type lockTable struct {
	// id is the name that they lock. It follows a rename only once they have gone.
	id      string
	lockers map[lockKey]*locker
	// A close gives up its locks after it has returned. These count such work.
	begun, ended int
	progress     host.Signal
}

// locker returns an owner's locker, and how many drops of locks have ended.
func (h *Handle) locker(l *Lock) (*locker, int, error) {
	h.fs.mu.Lock()
	defer h.fs.mu.Unlock()
	n := h.node
	if n.locks == nil {
		n.locks = &lockTable{lockers: map[lockKey]*locker{}}
	}
	t := n.locks
	if len(t.lockers) == 0 {
		t.id = n.blockID()
	}
	if t.lockers[l.key()] == nil {
		inner, err := h.fs.store.NewLocker(n.stream.name, t.id, &client.LockerOptions{Holder: h.fs.holder, PID: l.PID})
		if err != nil {
			return nil, 0, err
		}
		lapsed, lapse := context.WithCancel(context.Background())
		t.lockers[l.key()] = &locker{Locker: inner, key: l.key(), handle: h, lapsed: lapsed, exclusive: l.Exclusive}
		go h.fs.watch(n, inner, lapse)
	}
	return t.lockers[l.key()], t.ended, nil
}

// Lock takes a lock that holds across the federation. Once it has, reads see all
// that its earlier holders wrote.
func (h *Handle) Lock(ctx context.Context, l Lock, wait bool) error {
	fs, n := h.fs, h.node
	if l.Flock { // two who convert at once must not deadlock
		fs.dropLocks(n, func(held *locker) bool { return held.key == l.key() && held.exclusive != l.Exclusive })
	} else if !l.Exclusive { // it may be stepping down from a write lock
		if err := fs.publish(ctx, n); err != nil {
			return err
		}
	}
	if err := h.acquire(ctx, &l, wait); err != nil {
		return err
	}
	stale := false
	err := fs.with(fs.life, n, alone, func(o *op) error {
		err := o.catchUp(n)
		fs.mu.Lock()
		defer fs.mu.Unlock()
		stale, n.cached = n.cached != n.epoch, n.epoch
		return err
	})
	if stale {
		fs.opts.DropCache(n.id)
	}
	// A file that has been removed can be locked, which is how its waiters find out.
	if err != nil && !errors.Is(err, syscall.ESTALE) {
		_ = h.Unlock(fs.life, l)
		return err
	}
	return nil
}

func (h *Handle) acquire(ctx context.Context, l *Lock, wait bool) error {
	offset, lengthBytes := l.span()
	for {
		held, ended, err := h.locker(l)
		if err != nil {
			return err
		}
		if wait {
			err = held.Lock(ctx, l.mode(), offset, lengthBytes)
		} else {
			err = held.TryLock(ctx, l.mode(), offset, lengthBytes)
		}
		switch {
		case errors.Is(err, client.ErrLocked) && h.fs.awaitDrops(ctx, h.node, ended):
		case errors.Is(err, client.ErrLockLost):
			h.fs.dropLocks(h.node, func(other *locker) bool { return other == held })
			return err
		case errors.Is(err, client.ErrInvalid) && held.Err() != nil && h.fs.life.Err() == nil:
			// Another thread of the process closed the file during the wait.
		default:
			return err
		}
	}
}

// awaitDrops waits for the closes that are giving up locks, and reports whether
// more than so many have.
func (fs *FS) awaitDrops(ctx context.Context, n *node, ended int) bool {
	for {
		fs.mu.Lock()
		t := n.locks
		idle, more, progress := t.begun == t.ended, t.ended > ended, t.progress.Wait()
		fs.mu.Unlock()
		if idle {
			return more
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return false
		}
	}
}

// Unlock commits the file, and then gives up a lock.
func (h *Handle) Unlock(ctx context.Context, l Lock) error {
	held, _, err := h.locker(&l)
	if err != nil {
		return err
	}
	lost := held.Err()
	if l.Flock || lost != nil || l.First == 0 && l.Last >= flockByte {
		h.fs.dropLocks(h.node, func(other *locker) bool { return other == held })
		return cmp.Or(h.check(), lost)
	}
	if err = h.fs.publish(ctx, h.node); ctx.Err() != nil {
		return ctx.Err()
	}
	offset, lengthBytes := l.span()
	return cmp.Or(err, held.Unlock(ctx, offset, lengthBytes))
}

// Test returns another owner's lock that is in the way of a record lock, or nil.
func (h *Handle) Test(ctx context.Context, l Lock) (*Lock, error) {
	held, _, err := h.locker(&l)
	if err != nil {
		return nil, err
	}
	offset, lengthBytes := l.span()
	other, err := held.Test(ctx, l.mode(), offset, lengthBytes)
	if other == nil {
		return nil, err
	}
	found := &Lock{
		Exclusive: other.Mode != client.LockProtectedRead && other.Mode != client.LockConcurrentRead,
		First:     other.OffsetBytes, Last: other.OffsetBytes + other.LengthBytes - 1,
	}
	if other.LengthBytes == 0 || found.Last >= flockByte-1 {
		found.Last = math.MaxInt64
	}
	if other.Holder == h.fs.holder { // another machine's process id would mislead
		found.PID = other.PID
	}
	return found, nil
}

// publish commits a file, with what its writers have mapped into memory.
func (fs *FS) publish(ctx context.Context, n *node) error {
	fs.writeBack(n)
	return fs.sync(ctx, n)
}

// dropLocks commits a file and closes the lockers that match, if any do.
func (fs *FS) dropLocks(n *node, match func(*locker) bool) {
	var found []*locker
	fs.mu.Lock()
	t := n.locks
	if t != nil {
		for _, l := range t.lockers {
			if match(l) {
				found = append(found, l)
			}
		}
	}
	if len(found) == 0 {
		fs.mu.Unlock()
		return
	}
	t.begun++
	fs.mu.Unlock()

	_ = fs.publish(fs.life, n) // its writers are told
	fs.mu.Lock()
	for _, l := range found {
		if t.lockers[l.key] == l {
			delete(t.lockers, l.key)
		}
	}
	fs.mu.Unlock()
	for _, l := range found {
		_ = l.Close() // what it cannot free lapses
	}
	fs.mu.Lock()
	t.ended++
	fs.mu.Unlock()
	t.progress.Notify()
}
