package store

import (
	"bytes"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
)

const group = 7

func openDisk(t testing.TB, fsys vfs.FS) *Disk {
	d, err := OpenDisk(fsys, "/raft", slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(d.Close)
	return d
}

func found(t testing.TB, fsys vfs.FS) (*Disk, *Store) {
	d := openDisk(t, fsys)
	require.NoError(t, d.Create(group, Identity{Member: 1}, Alone(Member{1, "a"})))
	s, err := d.Open(group, false)
	require.NoError(t, err)
	return d, s
}

func run(first, n, term uint64) (entries []*pb.Entry) {
	for i := range n {
		entries = append(entries, &pb.Entry{Index: new(first + i), Term: &term, Type: pb.EntryNormal.Enum(), Data: fmt.Append(nil, first+i, "@", term)})
	}
	return entries
}

// commit appends and applies entries, each of which sets a key.
func commit(s *Store, entries []*pb.Entry, needed uint64) error {
	if err := s.Append([]*pb.Message{{Entries: entries, Term: entries[0].Term}}); err != nil {
		return err
	}
	return s.Apply(Applying{Entries: entries, Needed: needed}, func(b *pebble.Batch) error {
		return b.Set(entries[0].Data, entries[0].Data, nil)
	})
}

func TestLogEqualsRaftsOwnAcrossOverwritesAndPowerCuts(t *testing.T) {
	random, fsys := rand.New(rand.NewPCG(1, 2)), vfs.NewCrashableMem()
	_, s := found(t, fsys)
	model := raft.NewMemoryStorage()
	require.NoError(t, model.Append(run(1, 1, 1)))
	for term := uint64(2); term < 150; term++ {
		var messages []*pb.Message
		for range 1 + random.IntN(3) {
			last, _ := model.LastIndex()
			entries := run(last+1-random.Uint64N(min(last, 6)), 1+random.Uint64N(6), term)
			require.NoError(t, model.Append(entries))
			messages = append(messages, &pb.Message{Entries: entries, Term: &term, Commit: new(uint64(1))})
		}
		require.NoError(t, s.Append(messages))
		if random.IntN(10) == 0 {
			fsys = fsys.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50, RNG: random})
			s.Close()
			var err error
			s, err = openDisk(t, fsys).Open(group, false)
			require.NoError(t, err)
		}
		last, _ := model.LastIndex()
		require.Equal(t, last, s.last)
		lo, limit := 2+random.Uint64N(last-1), random.Uint64N(300)
		want, _ := model.Entries(lo, last+1, limit)
		got, err := s.Entries(lo, last+1, limit)
		require.NoError(t, err)
		require.Equal(t, raft.DescribeEntries(want, nil), raft.DescribeEntries(got, nil))
		gotTerm, err := s.Term(lo)
		require.NoError(t, err)
		require.Equal(t, want[0].GetTerm(), gotTerm)
	}
	s.Close()
}

func TestLogIsCutButWaitsForAFollower(t *testing.T) {
	_, s := found(t, vfs.NewMem())
	defer s.Close()
	for range 3 {
		require.NoError(t, commit(s, run(s.last+1, segmentEntries, 2), 2))
	}
	_, err := s.Entries(2, 3, math.MaxUint64)
	require.NoError(t, err)
	require.NoError(t, commit(s, run(s.last+1, 1, 2), NoneNeeded))
	_, err = s.Entries(2, 3, math.MaxUint64)
	require.ErrorIs(t, err, raft.ErrCompacted)
	_, _, err = s.db.Get(keyEntry(2))
	require.ErrorIs(t, err, pebble.ErrNotFound)
}

// The disk fails at each write in turn, through a flush, a snapshot and a reopen.
func TestFailureAtAnyWriteLosesNothingAcknowledged(t *testing.T) {
	for allowed, finished := int64(0), false; !finished; allowed++ {
		mem := vfs.NewCrashableMem()
		var left atomic.Int64
		left.Store(math.MaxInt64)
		d, s := found(t, errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && left.Add(-1) < 0 {
				return syscall.ENOSPC
			}
			return nil
		})))
		left.Store(allowed)
		acked := uint64(1)
		write := func() (err error) {
			for i := 0; i < 3 && err == nil; i++ {
				if err = commit(s, run(s.last+1, 2, 2), NoneNeeded); err == nil {
					acked = s.last
				}
			}
			return err
		}
		var snapshot bytes.Buffer
		ok := write() == nil && s.db.Flush() == nil && write() == nil && s.Export(&snapshot) == nil
		s.Mark()
		s.Close()
		if stage, err := d.Stage(group); err == nil {
			ok = ok && stage.Import(&snapshot) == nil && stage.Install(s.Identity, 2, 0) == nil
			stage.Close()
		}
		if reopened, err := d.Open(group, false); err == nil {
			s = reopened
			finished = write() == nil && ok && left.Load() > 0
			s.Close()
		} else {
			require.Equal(t, Unwritable, err.(*Fault).Trouble, "after %d writes: %v", allowed, err) //nolint:errorlint // Open's promise
		}
		for _, after := range []vfs.FS{mem.CrashClone(vfs.CrashCloneCfg{}), mem} {
			s, err := openDisk(t, after).Open(group, false)
			require.NoError(t, err, "after %d writes", allowed)
			require.GreaterOrEqual(t, s.last, acked, "after %d writes", allowed)
			s.Close()
		}
	}
}

func FuzzImport(f *testing.F) {
	d, s := found(f, vfs.NewMem())
	require.NoError(f, commit(s, run(2, 1, 2), NoneNeeded))
	var whole bytes.Buffer
	require.NoError(f, s.Export(&whole))
	s.Close()
	for n := range whole.Len() + 1 {
		f.Add(whole.Bytes()[:n])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		stage, err := d.Stage(group)
		require.NoError(t, err)
		defer stage.Close()
		if err = stage.Import(bytes.NewReader(data)); bytes.HasPrefix(whole.Bytes(), data) {
			require.Equal(t, len(data) == whole.Len(), err == nil, "only a whole snapshot is accepted: %v", err)
		}
	})
}
