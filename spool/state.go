package spool

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"

	"github.com/elfstore/elfstore/internal/localfile"
)

// state is the file of that name: these fields in 8 bytes each, big-endian. It
// spares a put from listing the directory, from which all but Dropped can be
// worked out again.
type state struct {
	// Clean is 0 during a change, and so after its process was killed.
	Clean                 int64
	Head, Next            int64 // pending entries are numbered from Head, and below Next
	Pending, PendingBytes int64
	RefusedBytes, Dropped int64
}

func name(seq int64) string { return fmt.Sprintf("%016x", seq) }

// change runs f with the spool to itself.
func (s *Spool) change(f func(*state) error) error {
	file, err := localfile.Lock(s.path("state"))
	if err != nil {
		return err
	}
	defer file.Close()
	var st state
	_ = binary.Read(file, binary.BigEndian, &st) // a new or short file is not clean
	clean := st.Clean == 1
	save := func(clean int64) error {
		st.Clean = clean
		data, _ := binary.Append(nil, binary.BigEndian, &st) // fixed sizes cannot fail
		_, err := file.WriteAt(data, 0)
		return err
	}
	if err := save(0); err != nil {
		return err
	}
	if !clean {
		if err := s.recount(&st); err != nil {
			return err
		}
	}
	if err = f(&st); err != nil && !errors.Is(err, ErrFull) {
		return err
	}
	return cmp.Or(err, save(1))
}

// recount rebuilds the state, and clears away what dead writers left.
func (s *Spool) recount(st *state) error {
	*st = state{Head: -1, Next: max(st.Next, 1), Dropped: st.Dropped}
	err := s.list(pendingDir, func(seq, sizeBytes int64) {
		if st.Head < 0 {
			st.Head = seq
		}
		st.Next, st.Pending, st.PendingBytes = max(st.Next, seq+1), st.Pending+1, st.PendingBytes+sizeBytes
	})
	err = cmp.Or(err, s.list(refusedDir, func(seq, sizeBytes int64) {
		st.Next, st.RefusedBytes = max(st.Next, seq+1), st.RefusedBytes+sizeBytes
	}))
	if st.Head < 0 {
		st.Head = st.Next
	}
	incoming, listErr := os.ReadDir(s.path(incomingDir))
	for _, entry := range incoming {
		if file, err := localfile.TryLock(s.path(incomingDir, entry.Name())); err == nil {
			_, _ = os.Remove(file.Name()), file.Close() // tried again at the next recount
		}
	}
	return cmp.Or(err, listErr)
}

// list visits the entries of a directory in order.
func (s *Spool) list(dir string, each func(seq, sizeBytes int64)) error {
	entries, err := os.ReadDir(s.path(dir))
	for _, entry := range entries {
		seq, parseErr := strconv.ParseInt(entry.Name(), 16, 62)
		if parseErr != nil || seq < 0 || entry.Name() != name(seq) {
			continue
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		each(seq, charge(info.Size()))
	}
	return err
}

// remove takes an entry out of the pending, if it is still there. With a reason
// it is set aside, and otherwise deleted.
func (s *Spool) remove(st *state, seq int64, reason string) (removed bool, err error) {
	if seq == st.Head {
		st.Head++
	}
	path := s.path(pendingDir, name(seq))
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	st.Pending, st.PendingBytes = st.Pending-1, st.PendingBytes-charge(info.Size())
	if reason == "" {
		return true, os.Remove(path)
	}
	st.RefusedBytes += charge(info.Size())
	aside := s.path(refusedDir, name(seq))
	_ = os.WriteFile(aside+".why", []byte(reason), 0o600) // a full disk must not stop the queue
	if err := os.Rename(path, aside); err != nil {
		return false, err
	}
	return true, localfile.SyncDir(s.path(refusedDir))
}

// Status is what a spool holds.
type Status struct {
	Pending, PendingBytes int64
	// Refused counts the entries that were set aside. Refusals has the first hundred.
	Refused  int64
	Refusals []Refusal
	// Dropped counts the entries ever dropped to make room.
	Dropped int64
}

// Refusal is an entry that was set aside. Deleting its file discards it.
type Refusal struct{ Path, Reason string }

// Status reports on the spool. It needs no fog.
func (s *Spool) Status() (status Status, err error) {
	err = s.change(func(st *state) error {
		status = Status{Pending: st.Pending, PendingBytes: st.PendingBytes, Dropped: st.Dropped}
		return s.list(refusedDir, func(seq, _ int64) {
			if status.Refused++; status.Refused <= 100 {
				path := s.path(refusedDir, name(seq))
				reason, _ := os.ReadFile(path + ".why")
				status.Refusals = append(status.Refusals, Refusal{Path: path, Reason: cmp.Or(string(reason), "the reason was lost")})
			}
		})
	})
	return status, s.failure(err)
}

// Retry makes the refused entries pending again, in their old places.
func (s *Spool) Retry() error {
	return s.failure(s.change(func(st *state) error {
		var err error
		listErr := s.list(refusedDir, func(seq, _ int64) {
			aside := s.path(refusedDir, name(seq))
			if err = cmp.Or(err, os.Rename(aside, s.path(pendingDir, name(seq)))); err == nil {
				_ = os.Remove(aside + ".why") // harmless if it stays
			}
		})
		return cmp.Or(listErr, err, localfile.SyncDir(s.path(pendingDir)), s.recount(st))
	}))
}
