package store

import (
	"math"

	"github.com/cockroachdb/pebble/v2"
	pb "go.etcd.io/raft/v3/raftpb"
)

// The log is cut a segment at a time, and one whole segment is always kept.
const (
	segmentEntries = 8192
	segmentBytes   = 8 << 20
	// A follower that is catching up may put a cut off for this many segments.
	patienceSegments = 32
)

// Applying describes one run of committed entries.
type Applying struct {
	Entries []*pb.Entry
	// Config is the new membership, if the entries changed it.
	Config *Config
	// Needed is the lowest index that a live follower has yet to receive.
	Needed uint64
}

// Apply commits what run writes, together with the new applied position. Only a
// change of membership is synced: the log can replay the rest.
func (s *Store) Apply(a Applying, run func(*pebble.Batch) error) error {
	b := s.db.NewIndexedBatch()
	defer b.Close()
	if err := run(b); err != nil {
		return s.Fail(Stuck, err)
	}
	end := a.Entries[len(a.Entries)-1]
	applied := Position{end.GetIndex(), end.GetTerm()}
	cut := s.compact(b, a, applied)
	s.appliedBatches++
	putApplied(b, applied, cut, s.appliedBatches)
	if a.Config != nil {
		putConfig(b, *a.Config)
	}
	if err := s.commit(b, a.Config != nil); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.applied = applied
	if a.Config != nil {
		s.config = *a.Config
	}
	return nil
}

// compact drops the log's older segment if the newer is full, and returns the
// entry before the first that remains.
func (s *Store) compact(b *pebble.Batch, a Applying, applied Position) Position {
	for _, e := range a.Entries {
		s.bytesSinceCut += int64(len(e.Data))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	segments := max((applied.Index-s.nextCut.Index)/segmentEntries, uint64(s.bytesSinceCut/segmentBytes))
	// Restarts move nextCut, and must not keep the log growing.
	overdue := s.nextCut.Index-s.cut.Index >= 2*segmentEntries
	if segments == 0 && !overdue || a.Needed <= s.nextCut.Index && segments < patienceSegments {
		return s.cut
	}
	if s.nextCut.Index > s.cut.Index {
		_ = b.DeleteRange(keyEntry(s.cut.Index+1), keyEntry(s.nextCut.Index+1), nil)
	}
	s.cut, s.nextCut, s.bytesSinceCut = s.nextCut, applied, 0
	return s.cut
}

// Seize rewrites an idle store as the only member of a new lineage. Its whole
// log counts as committed, for any of it may have been acknowledged. The store
// must then be reopened.
func (s *Store) Seize(id Identity, fog string) error {
	b := s.db.NewBatch()
	defer b.Close()
	if s.applied.Index < s.last {
		if err := s.scan(s.applied.Index+1, s.last+1, func(e *pb.Entry) bool {
			if e.GetType() != pb.EntryNormal {
				putEntry(b, &pb.Entry{Index: e.Index, Term: e.Term})
			}
			return true
		}); err != nil {
			return err
		}
	}
	putIdentity(b, id)
	putConfig(b, Alone(Member{id.Member, fog}))
	putHard(b, Hard{Term: s.hard.Term + 1, Commit: s.last}, s.hardBatches+1)
	return s.commit(b, true)
}

// NoneNeeded is Applying.Needed when no follower waits.
const NoneNeeded = math.MaxUint64
