package writes

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/sim"
)

func (r *rig) open(site int, id string, options *client.FileOptions) *client.File {
	r.t.Helper()
	f, err := r.sites[site].OpenFile(r.t.Context(), stream, id, options)
	require.NoError(r.t, err)
	return f
}

func (r *rig) write(f *client.File, at int, text string) {
	r.t.Helper()
	_, err := f.WriteAt(r.t.Context(), []byte(text), int64(at))
	require.NoError(r.t, err)
}

func TestRandomFileOperationsMatchAByteSlice(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{}, 3)
	for _, bufferBytes := range []int{0, 100_000} {
		id, rng, want := fmt.Sprint(bufferBytes), rand.New(rand.NewPCG(9, uint64(bufferBytes))), noise(0, 200_000)
		r.put(0, id, want)
		options := &client.FileOptions{BufferBytes: bufferBytes}
		f, next := r.open(1, id, options), 0
		for step := range uint64(250) {
			at, sizeBytes := rng.IntN(len(want)+5000), 1+rng.IntN(1<<rng.IntN(18))
			switch pick := rng.IntN(40); {
			case pick < 24:
				if pick < 10 {
					at = next
				}
				p := noise(step+1, sizeBytes)
				r.write(f, at, string(p))
				want, next = written(want, at, p), at+len(p)
			case pick < 34:
				got := make([]byte, sizeBytes)
				n, err := f.ReadAt(t.Context(), got, int64(at))
				if rest := want[min(at, len(want)):]; len(rest) < sizeBytes {
					require.Equal(t, io.EOF, err, "step %d", step)
					require.True(t, bytes.Equal(rest, got[:n]), "step %d", step)
				} else {
					require.NoError(t, err)
					require.True(t, bytes.Equal(rest[:sizeBytes], got), "step %d", step)
				}
			case pick < 37:
				require.NoError(t, f.Truncate(t.Context(), int64(at)))
				want = resized(want, at)
			case pick < 39:
				b, err := f.Sync(t.Context(), nil)
				require.NoError(t, err)
				require.EqualValues(t, len(want), b.SizeBytes)
				r.holds(rng.IntN(3), id, want)
			default:
				require.NoError(t, f.Close(t.Context()))
				f = r.open(rng.IntN(3), id, options)
			}
			require.EqualValues(t, len(want), f.Size())
		}
		require.NoError(t, f.Close(t.Context()))
		r.holds(2, id, want)
	}
}

func TestOwnershipMovesToAWriterWithAReplica(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{Fogs: 4, Fog: func(c *fog.Config) { c.NoMigration = c.ID == "fog-1" }}, 3)
	var b client.Block
	holder := func(site int) bool {
		return slices.ContainsFunc(b.Replicas, func(at client.Replica) bool { return at.Fog == r.Fogs()[site].ID() })
	}
	for i := 0; !holder(0) || !holder(2); i++ { // so fog-4 has none
		b = r.put(1, fmt.Sprint(i), []byte("....."))
	}
	for i, step := range []struct {
		site    int
		options *client.FileOptions
		owner   string
		epoch   uint64
	}{
		{2, &client.FileOptions{NoMigration: true}, "fog-2", 1},
		{3, nil, "fog-2", 1},
		{0, nil, "fog-2", 1},
		{2, nil, "fog-3", 2},
		{1, nil, "fog-2", 3},
	} {
		f := r.open(step.site, b.ID, step.options)
		r.write(f, i, fmt.Sprint(i))
		require.NoError(t, f.Close(t.Context()))
		now := r.stat(0, b.ID)
		assert.Equal(t, step.owner, now.Owner, "step %d", i)
		assert.Equal(t, step.epoch, now.OwnerEpoch, "step %d", i)
		assert.ElementsMatch(t, b.Replicas, now.Replicas)
	}
	r.holds(3, b.ID, []byte("01234"))
}

func TestOthersComeAfterProvisionalWrites(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{}, 3)
	r.put(0, "b", []byte("aaaa"))
	f, other := r.open(1, "b", nil), r.sites[2]
	r.write(f, 0, "b")
	r.holds(2, "b", []byte("baaa"))

	r.write(f, 1, "cc")
	_, err := other.WriteAt(t.Context(), stream, "b", 2, strings.NewReader("d"), nil)
	require.NoError(t, err)
	r.write(f, 4, "e")
	_, err = other.EditBlocks(t.Context(), stream, []client.Change{{Action: client.EditCreate, ID: "copy", Sources: []client.Source{{ID: "b"}}}}, nil)
	require.NoError(t, err)
	r.holds(0, "copy", []byte("bcdae"))

	r.write(f, 0, "f")
	_, err = f.Sync(t.Context(), &client.SyncOptions{Attributes: map[string]string{"one": strings.Repeat("x", 5000)}})
	require.NoError(t, err)
	r.write(f, 1, "g")
	_, err = f.Sync(t.Context(), &client.SyncOptions{Attributes: map[string]string{"two": strings.Repeat("x", 5000)}})
	require.ErrorIs(t, err, client.ErrInvalid, "together they are past the limit")
	require.NoError(t, f.Close(t.Context()))
	r.holds(0, "b", []byte("fgdae"))
	assert.Len(t, r.stat(0, "b").Attributes, 1)
	_, err = f.WriteAt(t.Context(), []byte("x"), 0)
	assert.ErrorIs(t, err, fs.ErrClosed)
}

func TestWritersAtThreeSitesLoseNothing(t *testing.T) {
	t.Parallel()
	r, want := newRig(t, sim.Options{}, 3), noise(1, 90)
	r.put(0, "b", make([]byte, len(want)))
	var writers sync.WaitGroup
	for site := range 3 {
		f := r.open(site, "b", nil)
		writers.Go(func() {
			for at := site; at < len(want); at += 3 {
				_, err := f.WriteAt(t.Context(), want[at:at+1], int64(at))
				assert.NoError(t, err)
			}
			assert.NoError(t, f.Close(t.Context()))
		})
	}
	writers.Wait()
	r.holds(0, "b", want)
}

func TestAFileWhoseBlockIsGoneSaysSo(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{}, 2)
	r.put(0, "b", []byte("old"))
	f := r.open(0, "b", nil)
	r.write(f, 0, "x")
	require.NoError(t, r.sites[1].DeleteBlock(t.Context(), stream, "b", nil))
	r.put(1, "b", []byte("new"))
	assert.ErrorIs(t, f.Close(t.Context()), client.ErrNotFound)
	r.holds(2, "b", []byte("new"))
}

// cutOffWriter returns a file at fog-2 with a write that cannot have left that site.
func cutOffWriter(t *testing.T) (r *rig, f *client.File, heal func()) {
	r = newRig(t, sim.Options{Heartbeat: 300 * time.Millisecond}, 3)
	r.put(0, "b", []byte("aaaa"))
	f = r.open(1, "b", nil)
	r.write(f, 0, "b")
	_, err := f.Sync(t.Context(), nil)
	require.NoError(t, err)
	r.write(f, 0, "b") // keeps the session from being closed as idle
	heal = r.CutUplinks(r.Fogs()[1])
	r.write(f, 1, "c")
	return r, f, heal
}

func TestADeadOwnersWritesFallBackAndItsWriterIsTold(t *testing.T) {
	t.Parallel()
	r, f, heal := cutOffWriter(t)
	r.Fogs()[1].Kill()
	heal()
	require.NoError(t, r.Fogs()[1].Start())
	require.NoError(t, r.Settle(t.Context()))
	_, err := f.Sync(t.Context(), nil)
	require.ErrorIs(t, err, client.ErrWritesLost)
	_, err = f.WriteAt(t.Context(), []byte("d"), 2)
	require.ErrorIs(t, err, client.ErrWritesLost)
	r.holds(1, "b", []byte("baaa"))
}

func TestADeposedOwnerIsFenced(t *testing.T) {
	t.Parallel()
	r, f, heal := cutOffWriter(t)
	rival := r.open(2, "b", nil)
	r.write(rival, 1, "e")
	require.NoError(t, rival.Close(t.Context()))
	heal()
	require.NoError(t, r.Settle(t.Context()))
	require.ErrorIs(t, f.Close(t.Context()), client.ErrWritesLost)
	r.holds(1, "b", []byte("beaa"))
	assert.Equal(t, "fog-3", r.stat(1, "b").Owner)
}
