// Package store keeps an edge's replicas.
//
// The payload files (package record) are the truth. Small replicas are packed
// into segments, and a large one has a file of its own. Whatever later happens
// to a replica is noted at the end of its own file, so no file depends on
// another. The index only summarises the files, and records how much of each it
// has seen; Open reads the rest.
//
// Invariants:
//   - A replica enters the index only after its bytes and name are synced.
//   - A drop is acknowledged only after every copy of the content is durably
//     unlinked or noted as dropped.
//   - After a failed write or sync, a file takes no more replicas.
//   - All changes are made under Store.change. Reads never wait for a sync.
package store

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/edge/internal/index"
	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/edge/internal/stall"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

// Options configure a store. The caller has claimed Dir.
type Options struct {
	FS            disk.FS
	Dir           string
	CapacityBytes int64         // 0 is the disk, less a reserve
	ScrubEvery    time.Duration // 0 is never
	Clock         host.Clock
	Log           *slog.Logger
}

const (
	// flushKeys keeps a batch of the index within one Badger transaction.
	flushKeys = 1024
	// flushAfter bounds how much a crash leaves to be caught up.
	flushAfter = 2 * time.Second
)

// Store is safe for concurrent use.
type Store struct {
	runs atomic.Int32 // run buffers in use

	files files
	clock host.Clock
	log   *slog.Logger
	index *index.Index
	space *space

	indexDir string

	boot     uint32 // tells this run's clock readings from older ones
	openedAt time.Duration
	serial   atomic.Uint32 // of the last file made
	memory   *semaphore.Weighted
	queue    chan *entry
	scrubbed atomic.Pointer[model.ContentID] // how far the background scrub is

	change   sync.Mutex
	segments map[record.FileID]extent
	active   *segment
	// shadows are superseded copies that their files do not yet note as dropped.
	shadows map[model.ContentID][]record.Header
	batch   []byte
	alone   int // batches in a row that held one replica

	compacting sync.Mutex
	unflushed  chan struct{}
	wasteful   chan struct{}
	doubts     chan struct{}

	tally     sync.Mutex
	catalogs  map[model.ID]int // replicas by catalog
	unsettled map[model.ID]int

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Open opens or creates a store, and brings its index up to date with its files.
func Open(o Options) (*Store, error) {
	s, err := load(o)
	if err != nil {
		return nil, model.Errorf(model.Internal, "cannot open the replicas in %s: %w", o.Dir, err)
	}
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	s.workers.Go(func() { s.commitLoop(ctx) })
	s.workers.Go(func() { s.flushLoop(ctx) })
	s.workers.Go(func() { s.compactLoop(ctx) })
	s.workers.Go(func() { s.auditLoop(ctx) })
	if o.ScrubEvery > 0 {
		s.workers.Go(func() { s.scrubLoop(ctx, o.ScrubEvery) })
	}
	return s, nil
}

func load(o Options) (*Store, error) {
	s := &Store{
		files:     files{fs: stall.Watch(o.FS), root: o.FS.PathJoin(o.Dir, "replicas"), real: o.FS == vfs.Default},
		indexDir:  o.FS.PathJoin(o.Dir, "index"),
		clock:     o.Clock,
		log:       o.Log,
		boot:      uint32(model.NewID()) | 1,
		openedAt:  o.Clock.Mono(),
		memory:    semaphore.NewWeighted(writeBufferBytes),
		queue:     make(chan *entry, maxBatchReplicas),
		segments:  map[record.FileID]extent{},
		shadows:   map[model.ContentID][]record.Header{},
		catalogs:  map[model.ID]int{},
		unsettled: map[model.ID]int{},
		unflushed: make(chan struct{}, 1),
		doubts:    make(chan struct{}, 1),
		wasteful:  make(chan struct{}, 1),
	}
	s.space = newSpace(o, s.files.real)
	if err := s.WithRoom(func() error { return disk.MakeDir(o.FS, s.files.root) }); err != nil {
		return nil, err
	}
	s.index = s.openIndex()
	if err := s.recover(); err != nil {
		_ = s.index.Close()
		return nil, err
	}
	s.space.restoreBallast()
	return s, nil
}

// openIndex falls back on memory, so that an edge starts on any disk that it
// can read. Badger cannot use a simulated one.
func (s *Store) openIndex() *index.Index {
	if !s.files.real {
		return index.InMemory()
	}
	if !s.space.clear(index.RoomBytes(0)) {
		s.log.Warn("the disk is full; keeping the index in memory until the next start")
		return index.InMemory()
	}
	x, err := index.Open(s.indexDir, s.log)
	if err != nil {
		s.log.Warn("cannot write the index; keeping it in memory until the next start", "cause", err)
		return index.InMemory()
	}
	return x
}

// Failed is closed when the index proves damaged. Calls then fail until the
// store is closed and opened again, which rebuilds it.
func (s *Store) Failed() <-chan struct{} { return s.index.Failed() }

// Err says why the store has failed, or is nil.
func (s *Store) Err() error {
	if err := s.index.Err(); err != nil {
		return model.Errorf(model.Unavailable, "%w; the edge is rebuilding it", err)
	}
	return nil
}

// Close ends the store. No call may be in progress, and no Reader open.
func (s *Store) Close() error {
	s.stop()
	s.workers.Wait()
	s.change.Lock()
	defer s.change.Unlock()
	s.retire()
	s.flush()
	return s.index.Close()
}

// unlock ends a change, at which point the index agrees with the files.
func (s *Store) unlock() {
	s.flushIfFull()
	if s.index.Durable() && s.index.Pending() > 0 {
		nudge(s.unflushed)
	}
	s.change.Unlock()
}

func (s *Store) flushIfFull() {
	if s.index.Pending() >= flushKeys {
		s.flush()
	}
}

// flush leaves the changes in memory while the disk is full. They are few then,
// as no replica is being added.
func (s *Store) flush() {
	if s.index.Durable() && !s.space.clear(s.space.indexRoom()) {
		return
	}
	if at := s.scrubbed.Load(); at != nil {
		s.index.Replace(scrubKey, s.index.Get(scrubKey), at[:])
	}
	s.index.Flush()
}

func (s *Store) flushLoop(ctx context.Context) {
	for await(ctx, s.unflushed) && host.Sleep(ctx, s.clock, flushAfter) {
		s.change.Lock()
		if s.index.Pending() > 0 {
			s.flush()
		}
		s.change.Unlock()
	}
}

func nudge(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

func await(ctx context.Context, ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	case <-ctx.Done():
		return false
	}
}
