// Package store keeps the replicas of Raft groups on disk, each with its log
// and its state in one Pebble database.
//
// A store that has met a fault writes nothing more, and reports no write as
// done; its files are left as a power cut would have left them. Files that have
// lost a synced write are refused at open, as far as that can be told locally.
package store

import (
	"errors"
	"fmt"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

// ErrClosed is the answer of a store that is closing.
var ErrClosed = errors.New("the replica is closed")

// Store is one open replica. One goroutine may append while another applies and
// any number read.
type Store struct {
	Identity

	disk  *Disk
	group model.ID
	guard *guard
	db    *pebble.DB
	views sync.WaitGroup

	hardBatches    uint64 // the appender's
	appliedBatches uint64 // the applier's, as are the next two
	nextCut        Position
	bytesSinceCut  int64

	markMu sync.Mutex
	marked mark

	mu         sync.Mutex
	closing    bool
	hard       Hard
	applied    Position
	config     Config
	cut        Position // the entry before the log's first
	last       uint64
	cache      []*pb.Entry // ends at last
	cacheBytes int
}

// mark is a record file beside the database, with a state that the database had
// synced before the file was written.
type mark struct {
	Term   uint64 `msgpack:"t"`
	Commit uint64 `msgpack:"c"`
}

// Open opens a group's replica. A frozen store leaves the disk untouched, and
// keeps its writes in memory. The error is a *Fault.
func (d *Disk) Open(group model.ID, frozen bool) (*Store, error) {
	s := &Store{disk: d, group: group, guard: d.newGuard(frozen)}
	if err := s.open(); err != nil {
		fault := s.guard.blow(Damaged, err)
		if s.db != nil {
			s.Close()
		}
		return nil, fault
	}
	return s, nil
}

func (s *Store) open() (err error) {
	defer s.guard.catch(Damaged, &err)
	generation, err := s.disk.generation(s.guard, s.group)
	if err != nil {
		return err
	} else if generation == 0 {
		return errors.New("the database is missing")
	}
	options := s.disk.options(s.guard)
	options.ErrorIfNotExists = true
	if s.db, err = pebble.Open(s.disk.database(s.group, generation), options); err != nil {
		return err
	}
	if err := s.load(); err != nil {
		return err
	}
	// A mark that is itself damaged proves nothing against the database.
	if disk.Load(s.guard, s.disk.path(s.group, markName), &s.marked) == nil && (s.last < s.marked.Commit || s.hard.Term < s.marked.Term) {
		return fmt.Errorf("the log went back in time, from entry %d in term %d to entry %d in term %d", s.marked.Commit, s.marked.Term, s.last, s.hard.Term)
	}
	if !s.guard.cutOff() {
		s.guard.trust()
		s.disk.sweep(s.group, generation)
	}
	return s.Err()
}

func (s *Store) load() (err error) {
	var hardTally, appliedTally uint64
	s.config, err = getConfig(s.db)
	if err = errors.Join(err,
		getNumbers(s.db, keyIdentity, &s.Member, &s.Epoch, &s.Lineage),
		getNumbers(s.db, keyHard, &s.hard.Term, &s.hard.Vote, &s.hard.Commit, &s.hardBatches),
		getNumbers(s.db, keyApplied, &s.applied.Index, &s.applied.Term, &s.cut.Index, &s.cut.Term, &s.appliedBatches),
		getNumbers(s.db, keyHardTally, &hardTally),
		getNumbers(s.db, keyAppliedTally, &appliedTally),
	); err != nil {
		return err
	}
	if hardTally != s.hardBatches || appliedTally != s.appliedBatches {
		return errors.New("writes are missing from the middle of the database's history")
	}
	if s.last, err = s.findLast(); err != nil {
		return err
	}
	s.nextCut = s.applied
	if s.hard.Commit = max(s.hard.Commit, s.applied.Index); s.hard.Commit > s.last {
		return fmt.Errorf("the log ends at entry %d, before committed entry %d", s.last, s.hard.Commit)
	}
	return nil
}

// Close waits for readers and closes the database. Appending and applying must
// have stopped.
func (s *Store) Close() {
	s.mu.Lock()
	s.closing = true
	s.mu.Unlock()
	s.views.Wait()
	var err error
	defer s.guard.catch(Suspect, &err)
	if err = s.db.Close(); err != nil && s.Err() == nil {
		s.disk.log.Warn("database did not close cleanly", "group", s.group, "error", err)
	}
}

// Mark notes outside the database how far it has come, if it has moved.
func (s *Store) Mark() {
	s.markMu.Lock()
	defer s.markMu.Unlock()
	hard := s.Hard()
	now := mark{hard.Term, max(hard.Commit, s.marked.Commit)}
	if now != s.marked && !s.guard.cutOff() && disk.Save(s.disk.fs, s.disk.path(s.group, markName), now) == nil {
		s.marked = now
	}
}

// Fail stops the store for a reason found outside it, and returns its first fault.
func (s *Store) Fail(trouble Trouble, err error) error {
	if pebble.IsCorruptionError(err) || errors.Is(err, model.Corrupt) {
		trouble = Damaged
	}
	return s.guard.blow(trouble, err)
}

// Failed is closed at the first fault.
func (s *Store) Failed() <-chan struct{} { return s.guard.blown }

// Err returns the first fault, a *Fault, or nil.
func (s *Store) Err() error { return s.guard.err() }

// Hard returns Raft's state as last appended.
func (s *Store) Hard() Hard {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.hard
}

// Applied returns the last entry applied. Its index is zero until the replica
// has had its first snapshot.
func (s *Store) Applied() Position {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.applied
}

// Config returns the membership as last applied.
func (s *Store) Config() Config {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.config
}

// View runs read on a snapshot of the database. A fault outranks read's own
// result, which may rest on bytes that could not be read.
func (s *Store) View(read func(pebble.Reader) error) error {
	s.mu.Lock()
	if s.closing {
		s.mu.Unlock()
		return ErrClosed
	}
	s.views.Add(1)
	s.mu.Unlock()
	defer s.views.Done()

	snapshot := s.db.NewSnapshot()
	defer snapshot.Close()
	err := read(snapshot)
	if err != nil && pebble.IsCorruptionError(err) {
		return s.Fail(Damaged, err)
	}
	if fault := s.Err(); fault != nil {
		return fault
	}
	return err
}

func (s *Store) commit(b *pebble.Batch, durable bool) (err error) {
	defer s.guard.catch(Suspect, &err)
	options := pebble.NoSync
	if durable {
		options = pebble.Sync
	}
	if err := b.Commit(options); err != nil {
		return s.Fail(Suspect, err)
	}
	return s.Err()
}
