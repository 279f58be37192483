package client

import (
	"context"
	"iter"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// LockMode says what a lock lets other holders have of the same bytes.
type LockMode uint8

// The modes.
const (
	// LockConcurrentRead (CR) shuts out only LockExclusive.
	LockConcurrentRead = LockMode(model.ConcurrentRead)
	// LockConcurrentWrite (CW) shares with the two concurrent modes.
	LockConcurrentWrite = LockMode(model.ConcurrentWrite)
	// LockProtectedRead (PR) shares with the two read modes. It is POSIX's read lock.
	LockProtectedRead = LockMode(model.ProtectedRead)
	// LockProtectedWrite (PW) shares only with LockConcurrentRead.
	LockProtectedWrite = LockMode(model.ProtectedWrite)
	// LockExclusive (EX) shares with none. It is POSIX's write lock.
	LockExclusive = LockMode(model.Exclusive)
)

// String returns the mode's two letters.
func (m LockMode) String() string { return model.LockMode(m).String() }

// The errors of a [Locker].
var (
	// ErrLocked is ErrConflict because another holder has the range, or waits for it.
	ErrLocked error = model.Locked
	// ErrDeadlock is ErrConflict because the range's holder is waiting for this one.
	ErrDeadlock error = model.Deadlock
	// ErrLockLost is ErrUnavailable because the locker could not renew its locks.
	// Others may have them by now.
	ErrLockLost error = model.LockLost
	// ErrTooManyLocks is ErrUnavailable because a block or a fog is at its limit.
	ErrTooManyLocks error = model.TooManyLocks
)

// Lock is a range of a block that is held or awaited.
type Lock struct {
	ID          string // of the block
	Mode        LockMode
	OffsetBytes int64
	LengthBytes int64 // zero if it runs on for ever
	Waiting     bool
	Client      string // the holder's Config.Name
	Holder      string // and its LockerOptions
	PID         int
	Fog         string // that keeps the block's locks
}

func lockOf(l proto.Lock, id, fog string) Lock {
	lock := Lock{
		ID: id, Mode: LockMode(l.Range.Mode), OffsetBytes: l.Range.Start, Waiting: l.Waiting,
		Client: l.Who.Client, Holder: l.Who.Owner, PID: l.Who.PID, Fog: fog,
	}
	if l.Range.End != model.EndOfLocks {
		lock.LengthBytes = l.Range.End - l.Range.Start
	}
	return lock
}

// ListLocks yields the locks of a block, or if id is empty, of every block of the
// stream. For each block, those held come first, and then those awaited in the
// order of the queue.
func (c *Client) ListLocks(ctx context.Context, stream, id string) iter.Seq2[Lock, error] {
	err := model.ValidStreamName(stream)
	if err == nil && id != "" {
		err = model.ValidBlockID(id)
	}
	if err != nil {
		return refused[Lock](err)
	}
	return func(yield func(Lock, error) bool) {
		for req := (proto.ListLocksRequest{Stream: stream, From: id, Only: id != ""}); ; {
			page, err := call(ctx, c, proto.ListLocks, &req)
			if err != nil {
				yield(Lock{}, err)
				return
			}
			for _, l := range page.Locks {
				if !yield(lockOf(l, page.ID, page.Fog), nil) {
					return
				}
			}
			if page.ID == "" || req.Only {
				return
			}
			req.From = page.ID + "\x00"
		}
	}
}
