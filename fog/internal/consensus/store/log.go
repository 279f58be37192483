package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"
)

const (
	// The cache keeps this much for followers that lag a little...
	cacheAppliedBytes = 512 << 10
	// ...and this much of what has yet to be applied.
	cacheUnappliedBytes = 4 << 20
	entryOverheadBytes  = 160
)

// Append does the work of Raft's MsgStorageAppend messages, under one sync. A
// commit index alone is not worth a write: it goes along with the next.
func (s *Store) Append(messages []*pb.Message) error {
	s.mu.Lock()
	before, last := s.hard, s.last
	s.mu.Unlock()

	b := s.db.NewBatch()
	defer b.Close()
	hard := before
	for _, m := range messages {
		if m.Term != nil {
			hard = Hard{m.GetTerm(), m.GetVote(), m.GetCommit()}
		}
		if len(m.Entries) == 0 {
			continue
		}
		if first := m.Entries[0].GetIndex(); first <= last {
			_ = b.DeleteRange(keyEntry(first), keyEntry(last+1), nil)
		}
		for _, e := range m.Entries {
			putEntry(b, e)
			last = e.GetIndex()
		}
	}
	if !b.Empty() || hard.Term != before.Term || hard.Vote != before.Vote {
		s.hardBatches++
		putHard(b, hard, s.hardBatches)
		if err := s.commit(b, true); err != nil {
			return err
		}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.hard, s.last = hard, last
	for _, m := range messages {
		s.remember(m.Entries)
	}
	return s.Err()
}

func (s *Store) remember(entries []*pb.Entry) {
	if len(entries) == 0 {
		return
	}
	for n := len(s.cache); n > 0 && s.cache[n-1].GetIndex() >= entries[0].GetIndex(); n-- {
		s.cacheBytes -= len(s.cache[n-1].Data) + entryOverheadBytes
		s.cache = s.cache[:n-1]
	}
	for _, e := range entries {
		s.cacheBytes += len(e.Data) + entryOverheadBytes
	}
	s.cache = append(s.cache, entries...)
	for s.cacheBytes > cacheUnappliedBytes || s.cacheBytes > cacheAppliedBytes && s.cache[0].GetIndex() <= s.applied.Index {
		s.cacheBytes -= len(s.cache[0].Data) + entryOverheadBytes
		s.cache[0] = nil
		s.cache = s.cache[1:]
	}
}

func (s *Store) cachedFrom(index uint64) []*pb.Entry {
	if len(s.cache) == 0 || index < s.cache[0].GetIndex() {
		return nil
	}
	return s.cache[index-s.cache[0].GetIndex():]
}

func (s *Store) findLast() (uint64, error) {
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: keyEntry(s.cut.Index + 1), UpperBound: keyLogEnd})
	if err != nil {
		return 0, err
	}
	if !it.Last() {
		return s.cut.Index, it.Close()
	}
	e, err := parseEntry(it.Key(), it.Value())
	return e.GetIndex(), errors.Join(err, it.Close())
}

// scan visits the entries from lo up to hi, until visit declines one.
func (s *Store) scan(lo, hi uint64, visit func(*pb.Entry) bool) error {
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: keyEntry(lo), UpperBound: keyEntry(hi)})
	if err != nil {
		return s.Fail(Suspect, err)
	}
	defer it.Close()
	for ok := it.First(); ok; ok = it.Next() {
		e, err := parseEntry(it.Key(), it.Value())
		if err != nil || e.GetIndex() != lo {
			break
		}
		if lo++; !visit(e) {
			return nil
		}
	}
	if err := it.Error(); err != nil {
		return s.Fail(Suspect, err)
	} else if lo < hi {
		return s.Fail(Damaged, fmt.Errorf("log entry %d is missing", lo))
	}
	return nil
}

// Entries implements raft.Storage.
func (s *Store) Entries(lo, hi, maxBytes uint64) ([]*pb.Entry, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if lo <= s.cut.Index {
		return nil, raft.ErrCompacted
	} else if hi > s.last+1 {
		return nil, raft.ErrUnavailable
	}
	var entries []*pb.Entry
	var size uint64
	take := func(e *pb.Entry) bool {
		if size += uint64(proto.Size(e)); size > maxBytes && len(entries) > 0 {
			return false
		}
		entries = append(entries, e)
		return true
	}
	if cached := s.cachedFrom(lo); cached != nil {
		for _, e := range cached[:hi-lo] {
			if !take(e) {
				break
			}
		}
	} else if err := s.scan(lo, hi, take); err != nil {
		return nil, err
	}
	return slices.Clip(entries), nil
}

// Term implements raft.Storage.
func (s *Store) Term(index uint64) (term uint64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case index < s.cut.Index:
		return 0, raft.ErrCompacted
	case index > s.last:
		return 0, raft.ErrUnavailable
	case index == s.cut.Index:
		return s.cut.Term, nil
	case index == s.applied.Index:
		return s.applied.Term, nil
	}
	if cached := s.cachedFrom(index); cached != nil {
		return cached[0].GetTerm(), nil
	}
	err = s.scan(index, index+1, func(e *pb.Entry) bool { term = e.GetTerm(); return false })
	return term, err
}

// FirstIndex implements raft.Storage.
func (s *Store) FirstIndex() (uint64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.cut.Index + 1, nil
}

// LastIndex implements raft.Storage.
func (s *Store) LastIndex() (uint64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last, nil
}

// End returns the log's last entry. Its term is zero if that cannot be read, or if
// the entry has just been replaced.
func (s *Store) End() Position {
	last, _ := s.LastIndex()
	term, _ := s.Term(last)
	return Position{last, term}
}

// InitialState implements raft.Storage.
func (s *Store) InitialState() (*pb.HardState, *pb.ConfState, error) {
	hard := s.Hard()
	return &pb.HardState{Term: &hard.Term, Vote: &hard.Vote, Commit: &hard.Commit}, s.Config().confState(), nil
}

// Snapshot implements raft.Storage. It only names a state: Export sends one.
func (s *Store) Snapshot() (*pb.Snapshot, error) {
	at := s.Applied()
	return &pb.Snapshot{Metadata: &pb.SnapshotMetadata{Index: &at.Index, Term: &at.Term, ConfState: s.Config().confState()}}, nil
}
