package store

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/model"
)

func (r *rig) bad(ns ...int) (bad []int) {
	for _, n := range ns {
		ids, err := r.Check([]model.ContentID{contentID(n)})
		require.NoError(r.t, err)
		if len(ids) > 0 {
			bad = append(bad, n)
		}
	}
	return bad
}

func TestABadChunkFailsAloneAndIsMended(t *testing.T) {
	for _, size := range []int{packedBytes, large} {
		r := start(t, Options{FS: newFaultFS()})
		r.put(1, size)
		path, h := r.locate(1)
		r.flip(path, int64(h.Offset)+1000)

		_, err := r.read(1, 0, 1)
		require.ErrorIs(t, err, model.Corrupt)
		rest, err := r.read(1, model.ChunkBytes, math.MaxInt64)
		require.NoError(t, err)
		require.Equal(t, bytesOf(1, size)[model.ChunkBytes:], rest)
		require.EqualValues(t, 1, r.Usage().Losses)
		r.restart()
		require.True(t, r.list(Query{Catalog: 2, Unsettled: true})[0].Damaged)

		d := descriptorOf(1)
		d.Stamp = 3
		require.NoError(t, r.Write(t.Context(), d, nil, -1, payloadOf(bytesOf(1, size))))
		r.restart()
		r.holds(1, size)
		mended := r.list(Query{})[0]
		require.Equal(t, []any{false, model.Stamp(10), new(markOf(1))}, []any{mended.Damaged, mended.Stamp, mended.Mark})
	}
}

func TestAMisplacedChunkFails(t *testing.T) {
	r := start(t, Options{FS: newFaultFS()})
	r.put(1, large)
	path, _ := r.locate(1)
	r.edit(path, func(b []byte) []byte {
		first := b[record.HeaderBytes:][:record.StrideBytes]
		copy(b[record.HeaderBytes+record.StrideBytes:], first)
		return b
	})
	_, err := r.read(1, model.ChunkBytes, model.ChunkBytes+1)
	require.ErrorIs(t, err, model.Corrupt)
}

func TestAFlippedBitCostsOneReplica(t *testing.T) {
	seeds(t, 12, func(t *testing.T, rng *rand.Rand) {
		r := start(t, Options{FS: newFaultFS(), Clock: stoppedClock{}})
		for n := range 6 {
			r.put(n, 100)
		}
		victim := rng.IntN(6)
		path, h := r.locate(victim)
		r.flip(path, int64(h.Offset)+rng.Int64N(h.Bytes()))
		done, err := r.Scrub(t.Context())
		require.NoError(t, err)
		require.Equal(t, Scrubbed{Checked: 6, Corrupt: 1, Damaged: []model.ContentID{contentID(victim)}}, done)

		if rng.IntN(2) == 0 {
			require.NoError(t, r.evacuate(t.Context(), h.File))
			require.Equal(t, []int{victim}, r.bad(sequence(0, 6)...))
		}
		r.restart()
		for n := range 6 {
			if n != victim || r.bad(n) == nil {
				r.holds(n, 100)
			}
		}
	})
}

func TestABadSectorHidesOnlyWhatItHolds(t *testing.T) {
	fsys := newFaultFS()
	r := start(t, Options{FS: fsys, Clock: stoppedClock{}})
	r.put(0, 5000)
	r.put(1, 5000)
	r.put(2, large)
	for _, c := range []struct {
		page int64
		bad  []int
	}{{1, []int{0, 2}}, {0, nil}} { // nor is a file deleted for it
		r.shut()
		fsys.badPage = c.page
		r.open()
		require.Equal(t, c.bad, r.bad(0, 1, 2))
		r.holds(1, 5000)
	}
}

func TestAPayloadThatLooksLikeRecordsIsNotTakenForThem(t *testing.T) {
	r := start(t, Options{FS: newFaultFS(), Clock: stoppedClock{}})
	r.put(1, 100)
	r.put(2, 100)
	require.NoError(t, r.remove(1))
	_, second := r.locate(2)
	second.Flags |= record.Dropped
	path := r.files.path(second.File)
	f, err := r.opts.FS.Open(path)
	require.NoError(t, err)
	defer f.Close()
	backup := make([]byte, sizeUnder(r.opts.FS, path)-record.HeaderBytes) // less the note of the drop
	_, err = f.ReadAt(backup, 0)
	require.NoError(t, err)
	require.NoError(t, r.Write(t.Context(), descriptorOf(3), nil, -1, payloadOf(second.AppendNote(backup, second.End()))))
	r.put(4, 100)

	_, h := r.locate(3)
	r.flip(path, int64(h.Offset)+20)
	r.restart()
	require.Equal(t, []int{1, 3}, r.bad(1, 2, 3, 4))
}

func TestSurvivesFilesThatAreEmptyCutOrMissing(t *testing.T) {
	for name, harm := range map[string]func(string) error{
		"empty":   func(path string) error { return os.Truncate(path, 0) },
		"cut":     func(path string) error { return os.Truncate(path, 2000) },
		"missing": os.Remove,
	} {
		for _, when := range []string{"running", "stopped", "stopped with no index"} {
			t.Run(name+" while "+when, func(t *testing.T) {
				t.Parallel()
				r := start(t, Options{})
				r.put(0, 5000)
				r.put(1, large)
				r.put(2, large)
				segment, _ := r.locate(0)
				single, _ := r.locate(1)
				if when != "running" {
					r.shut()
				}
				require.NoError(t, harm(segment))
				require.NoError(t, harm(single))
				switch when {
				case "running":
					_, err := r.Scrub(t.Context())
					require.NoError(t, err)
				case "stopped with no index":
					require.NoError(t, os.RemoveAll(filepath.Join(r.opts.Dir, "index")))
					fallthrough
				default:
					r.open()
				}
				require.Equal(t, []int{0, 1}, r.bad(0, 1, 2))
				r.put(3, 100)
				r.holds(2, large)
				r.holds(3, 100)
				require.NoError(t, r.remove(0, 1, 2, 3))
				require.Eventually(t, func() bool { return r.diskBytes() == 0 && r.Usage().UsedBytes == 0 }, patience, poll)
			})
		}
	}
}

func TestACutSegmentDoesNotUndoItsDrops(t *testing.T) {
	r := start(t, Options{Clock: stoppedClock{}})
	r.put(0, 100)
	r.put(1, 100)
	path, h := r.locate(1)
	require.NoError(t, r.remove(0))
	r.shut()
	require.NoError(t, os.Truncate(path, h.End()))
	r.open()
	r.shut()
	require.NoError(t, os.RemoveAll(filepath.Join(r.opts.Dir, "index")))
	r.open()
	r.lacks(0)
	require.Equal(t, new(markOf(1)), r.list(Query{})[0].Mark)
}

func TestCatchesUpAfterAKill(t *testing.T) {
	r := start(t, Options{Clock: stoppedClock{}})
	for n := range 2 * padAfterBatches { // the segment ends in padding
		r.put(n, 50)
		if n == padAfterBatches+2 {
			r.change.Lock()
			r.flush()
			r.change.Unlock()
		}
	}
	r.put(100, large)
	require.NoError(t, r.remove(3, 60))
	want := r.list(Query{Describe: true})
	killed := filepath.Join(t.TempDir(), "edge")
	require.NoError(t, os.Remove(ballastPath(r.opts.FS, r.opts.Dir)))
	require.NoError(t, os.CopyFS(killed, os.DirFS(r.opts.Dir)))
	r.shut()
	r.opts.Dir = killed
	r.open()
	require.Equal(t, want, r.list(Query{Describe: true}))
}

func TestARebuildReadsNoLargePayload(t *testing.T) {
	fsys := newFaultFS()
	r := start(t, Options{FS: fsys})
	require.NoError(t, r.write(1, 1<<20))
	r.restart()
	require.Less(t, fsys.read.Load(), int64(1000))
	r.holds(1, 1<<20)
}

func TestTheBackgroundScrubFindsRotAndWritesNothingElse(t *testing.T) {
	fsys := newFaultFS()
	r := start(t, Options{FS: fsys, ScrubEvery: time.Millisecond})
	r.put(0, 1000)
	r.put(1, large)
	changes, read := fsys.changes.Load(), fsys.read.Load()
	require.Eventually(t, func() bool { return fsys.read.Load() > read+3*large }, patience, poll)
	require.Equal(t, changes, fsys.changes.Load())

	path, _ := r.locate(1)
	r.flip(path, large/2)
	require.Eventually(t, func() bool { return slices.Equal(r.bad(0, 1), []int{1}) }, patience, poll)
}

func TestAnIdleIndexStaysUnwrittenAndTheScrubResumes(t *testing.T) {
	r := start(t, Options{ScrubEvery: time.Millisecond})
	for n := range 3 {
		r.put(n, 10)
	}
	r.change.Lock()
	r.flush()
	r.change.Unlock()
	for range 3 {
		last := r.scrubbed.Load()
		require.Eventually(t, func() bool { return r.scrubbed.Load() != last }, patience, poll)
	}
	require.Zero(t, r.index.Pending())

	r.opts.ScrubEvery = 0
	r.restart()
	r.scrubbed.Store(new(contentID(1)))
	r.restart()
	require.Equal(t, contentID(1), *r.scrubbed.Load())
}
