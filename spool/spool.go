// Package spool keeps blocks on the local disk until a fog can take them.
//
//	s, err := spool.Open("/var/spool/elfstore", nil)
//	err = s.Put(spool.Entry{Stream: "plant/boiler"}, data) // on disk when this returns
//	err = s.Forward(ctx, c, nil)                           // here, or in another process
//
// Entries are forwarded in the order in which their puts returned, each once: an
// entry keeps its operation id and its block id through any crash. One that the
// store refuses for good is set aside with the reason, and the rest go on. Any
// number of processes may use a directory, which must be on a local file system.
package spool

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/internal/localfile"
	"github.com/elfstore/elfstore/internal/model"
)

// ErrFull is a put that would take the spool past its bound, or finds the disk
// full. Such an error is also client.ErrUnavailable.
var ErrFull error = model.NoSpace

// Options are the options of [Open]. They bind this Spool's puts only.
type Options struct {
	// MaxBytes bounds the entries, pending and refused, each rounded up to 4 KiB.
	// A put takes room for its own data before it is counted. Zero means 1 GiB.
	MaxBytes int64
	// DropOldest makes room in a full spool by dropping the oldest pending
	// entries, which [Status] counts. Without it a put fails with [ErrFull].
	DropOldest bool
}

// Entry says how a spooled block is to be put.
type Entry struct {
	Stream string `json:"stream"`
	// ID is the block's id. An empty one is generated.
	ID string `json:"id"`
	// Labels, Time and End are as in client.PutOptions. A block with no Time
	// gets that of its commit, which may be long after it was spooled.
	Labels map[string]string `json:"labels,omitempty"`
	Time   time.Time         `json:"time,omitzero"`
	End    time.Time         `json:"end,omitzero"`
	// Replace is as in client.PutOptions.
	Replace bool `json:"replace,omitempty"`
	// CreateStream creates a missing stream, with the default settings.
	CreateStream bool `json:"create_stream,omitempty"`
	// OpID is as in client.PutOptions. An empty one is generated.
	OpID string `json:"op_id"`
}

// Spool is a directory of entries. It is safe for concurrent use, and holds
// nothing open between calls.
type Spool struct {
	dir     string
	options Options
	wake    chan struct{}
}

// A spool's directory holds:
//
//	state          the lock on all of this, and a summary of it
//	forwarder      the lock of the one process that forwards
//	incoming/*     entries being written, each locked by its writer
//	pending/SEQ    entries, numbered in 16 hex digits
//	refused/SEQ    entries set aside, each with SEQ.why
const (
	incomingDir = "incoming"
	pendingDir  = "pending"
	refusedDir  = "refused"
)

// Open opens a spool, and creates its directory if need be.
func Open(dir string, options *Options) (*Spool, error) {
	s := &Spool{dir: dir, wake: make(chan struct{}, 1)}
	if options != nil {
		s.options = *options
	}
	if s.options.MaxBytes = cmp.Or(s.options.MaxBytes, 1<<30); s.options.MaxBytes < 0 || dir == "" {
		return nil, model.Errorf(model.Invalid, "a spool needs a directory, and a bound that is not negative")
	}
	for _, sub := range []string{incomingDir, pendingDir, refusedDir} {
		if err := localfile.MakeDir(s.path(sub)); err != nil {
			return nil, s.failure(err)
		}
	}
	// The summary is not synced, so after a power cut it may be stale.
	if err := s.change(s.recount); err != nil {
		return nil, s.failure(err)
	}
	return s, nil
}

func (s *Spool) path(parts ...string) string { return filepath.Join(s.dir, filepath.Join(parts...)) }

// Put returns once the entry is synced to the local disk. If data fails, nothing is kept.
func (s *Spool) Put(e Entry, data io.Reader) error {
	e.OpID = cmp.Or(e.OpID, rand.Text())
	e.ID = cmp.Or(e.ID, strings.ToLower(rand.Text()))
	if err := e.validate(); err != nil {
		return err
	}
	var file *os.File
	// Under the lock, so that it is not taken for a dead writer's.
	err := s.change(func(*state) (err error) {
		file, err = localfile.TryLock(s.path(incomingDir, rand.Text()))
		return err
	})
	if file != nil {
		defer file.Close()
		defer os.Remove(file.Name())
	}
	if err != nil {
		return s.failure(err)
	}
	sizeBytes, err := writeEntry(file, &e, data, s.options.MaxBytes)
	if err == nil {
		err = s.change(func(st *state) error { return s.admit(st, file.Name(), charge(sizeBytes)) })
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
	return s.failure(err)
}

func (e *Entry) validate() error {
	err := cmp.Or(model.ValidStreamName(e.Stream), model.ValidBlockID(e.ID), model.Labels(e.Labels).Validate())
	for _, t := range []time.Time{e.Time, e.End} {
		if err == nil && !t.IsZero() {
			_, err = model.Nanos(t)
		}
	}
	if err == nil && !e.End.IsZero() && (e.Time.IsZero() || e.End.Before(e.Time)) {
		return model.Errorf(model.Invalid, "the block's end needs a time that is not after it; correct one of them")
	}
	return err
}

func (s *Spool) admit(st *state, path string, sizeBytes int64) error {
	limit := s.options.MaxBytes
	full := func() bool {
		return st.RefusedBytes+sizeBytes > limit || (st.PendingBytes+st.RefusedBytes+sizeBytes > limit && !s.options.DropOldest)
	}
	if full() && st.RefusedBytes > 0 { // they may have been deleted by hand
		if err := s.recount(st); err != nil {
			return err
		}
	}
	if full() {
		return model.Errorf(model.Unavailable, "spool %s is full: %d bytes pending and %d refused, of %d; flush it, or raise its bound",
			s.dir, st.PendingBytes, st.RefusedBytes, limit).Because(model.NoSpace)
	}
	if err := os.Rename(path, s.path(pendingDir, name(st.Next))); err != nil {
		return err
	}
	st.Next, st.Pending, st.PendingBytes = st.Next+1, st.Pending+1, st.PendingBytes+sizeBytes
	for st.PendingBytes+st.RefusedBytes > limit && st.Head < st.Next-1 {
		removed, err := s.remove(st, st.Head, "")
		if err != nil {
			return err
		}
		if removed {
			st.Dropped++
		}
	}
	return localfile.SyncDir(s.path(pendingDir))
}

// failure gives a fault of the spool's own files a kind and a next step.
func (s *Spool) failure(err error) error {
	var pathErr *fs.PathError
	switch {
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		return model.Errorf(model.Unavailable, "the disk of spool %s is full; flush the spool, or free some space", s.dir).Because(model.NoSpace)
	case errors.As(err, &pathErr) && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, fs.ErrExist)):
		return model.Errorf(model.Invalid, "cannot use %s as a spool: %w; choose a directory that you can write", s.dir, pathErr.Err)
	}
	return err
}
