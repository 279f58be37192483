package writes

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

func TestRandomRangeWritesMatchAByteSlice(t *testing.T) {
	t.Parallel()
	r, rng := newRig(t, sim.Options{}, 2), rand.New(rand.NewPCG(9, 1))
	want := noise(0, 300_000)
	version := r.put(0, "b", want).Version
	for step := range uint64(120) {
		c, at := r.sites[rng.IntN(3)], rng.IntN(len(want)+5000)
		var b client.Block
		var err error
		if rng.IntN(8) == 0 {
			b, err = c.TruncateBlock(t.Context(), stream, "b", int64(at), nil)
			want = resized(want, at)
		} else {
			p := noise(step+1, rng.IntN(1<<rng.IntN(20)))
			b, err = c.WriteAt(t.Context(), stream, "b", int64(at), bytes.NewReader(p), nil)
			want = written(want, at, p)
		}
		require.NoError(t, err)
		version++
		require.Equal(t, version, b.Version)
		require.EqualValues(t, len(want), b.SizeBytes)
		if step%10 == 9 {
			r.holds(rng.IntN(3), "b", want)
			sum, err := c.HashBlock(t.Context(), r.stat(0, "b"))
			require.NoError(t, err)
			require.Equal(t, hex.EncodeToString(new(sha256.Sum256(want))[:]), sum)
		}
	}
}

func TestWritersOfDifferentRangesDoNotConflict(t *testing.T) {
	t.Parallel()
	r, want := newRig(t, sim.Options{}, 2), noise(1, 24_000)
	r.put(0, "b", make([]byte, len(want)))
	var writers sync.WaitGroup
	for i := range 24 {
		writers.Go(func() {
			_, err := r.sites[i%3].WriteAt(t.Context(), stream, "b", int64(i*1000), bytes.NewReader(want[i*1000:][:1000]), nil)
			assert.NoError(t, err)
		})
	}
	writers.Wait()
	r.holds(1, "b", want)
	assert.EqualValues(t, 25, r.stat(0, "b").Version)
}

func TestRangeWritesAreCheckedAndApplyOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.Options{}, 2)
	c := r.sites[0]
	_, err := c.PutBlock(t.Context(), stream, "b", strings.NewReader("0123456789"), &client.PutOptions{
		Attributes: func() map[string]string { return map[string]string{"digest.md5": "old", "mode": "644"} },
	})
	require.NoError(t, err)
	write := func(id string, at int64, o *client.WriteOptions) error {
		_, err := c.WriteAt(t.Context(), stream, id, at, strings.NewReader("xy"), o)
		return err
	}
	assert.ErrorIs(t, write("absent", 0, nil), client.ErrNotFound)
	assert.ErrorIs(t, write("b", -1, nil), client.ErrInvalid)
	assert.ErrorIs(t, write("b", math.MaxInt64, nil), client.ErrInvalid)
	assert.ErrorIs(t, write("b", 1<<44-1, nil), client.ErrInvalid)
	assert.ErrorIs(t, write("b", 11, &client.WriteOptions{NoGap: true}), client.ErrInvalid)
	assert.ErrorIs(t, write("b", 0, &client.WriteOptions{IfVersion: 2}), client.ErrStaleVersion)
	_, err = c.TruncateBlock(t.Context(), stream, "b", -1, nil)
	assert.ErrorIs(t, err, client.ErrInvalid)

	for range 2 {
		require.NoError(t, write("b", 10, &client.WriteOptions{NoGap: true, OpID: "once"}))
	}
	b := r.stat(1, "b")
	assert.EqualValues(t, 2, b.Version)
	assert.Empty(t, b.SHA256)
	assert.Equal(t, map[string]string{"mode": "644"}, b.Attributes)
	r.holds(2, "b", []byte("0123456789xy"))
}
