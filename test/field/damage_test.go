package field_test

import (
	"bytes"
	"fmt"
	"path"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/sim"
)

// rot flips a bit of a block's replica, and returns the bytes that were there.
func (f *field) rot(id string, edge *sim.Node, offsetBytes int) (lost []byte) {
	f.t.Helper()
	lost = f.want[id][offsetBytes:][:32]
	file, at, found := edge.Disk().Find(lost)
	require.True(f.t, found)
	require.NoError(f.t, edge.Disk().FlipBit(file, at))
	return lost
}

// awaitSoundCopies looks at the disks alone, so that no read does the repair.
func (f *field) awaitSoundCopies(data []byte, want int) {
	f.t.Helper()
	f.eventually(func() error {
		copies := 0
		for _, edge := range f.Edges() {
			if holds(edge, data) {
				copies++
			}
		}
		return unless(copies == want, "there are %d sound copies, not %d", copies, want)
	})
}

func TestAFlippedBitIsNeverReadAndItsReplicaIsReplaced(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1}, defaults)
	for i, c := range []struct{ sizeBytes, flip, from, to int }{
		{1000, 500, 0, 1000},
		{1 << 20, 700_000, 0, 1 << 20},
		{1 << 20, 700_000, 600_000, 800_000},
	} {
		id := fmt.Sprint(i)
		nearest := f.Node(f.put(id, c.sizeBytes).Replicas[0].Edge)
		lost := f.rot(id, nearest, c.flip)
		got, err := f.get(nearest.Client(), id, &client.GetOptions{OffsetBytes: int64(c.from), LengthBytes: int64(c.to - c.from)})
		require.NoError(t, err)
		require.True(t, bytes.Equal(f.want[id][c.from:c.to], got))
		f.awaitSoundCopies(lost, 2)
	}
	f.requireIntact()
}

func TestABlockWithEveryCopyDamagedIsAnErrorAndIsKept(t *testing.T) {
	f := start(t, sim.Options{Fogs: 1}, defaults)
	f.put("b", 200<<10)
	for _, edge := range f.Edges() {
		f.rot("b", edge, 150<<10)
	}
	got, err := f.get(f.client, "b", nil)
	require.ErrorIs(t, err, client.ErrCorrupt)
	require.True(t, bytes.HasPrefix(f.want["b"], got))
	f.linger(5)
	f.awaitSoundCopies(f.want["b"], 2)
	require.Len(t, f.list(), 1)
}

func TestAScrubFindsAndRepairsWhatNobodyReads(t *testing.T) {
	f := start(t, sim.Options{}, defaults)
	var lost [][]byte
	for _, block := range f.fill(10, 80<<10)[:3] {
		lost = append(lost, f.rot(block.ID, f.Node(block.Replicas[1].Edge), 70<<10))
	}
	report, err := f.client.Scrub(f.ctx, &client.ScrubOptions{Wait: true})
	require.NoError(t, err)
	require.GreaterOrEqual(t, report.Checked, int64(20))
	require.Equal(t, client.ScrubReport{Checked: report.Checked, Corrupt: 3, Repaired: 3}, report)
	for _, data := range lost {
		f.awaitSoundCopies(data, 2)
	}
	f.requireIntact()
}

func TestTheBackgroundScrubRepairsUnasked(t *testing.T) {
	f := start(t, sim.Options{Fogs: 1, Edge: func(c *edge.Config) { c.ScrubEvery = time.Second }}, defaults)
	f.put("b", 1000)
	f.awaitSoundCopies(f.rot("b", f.Edges()[0], 500), 2)
}

func TestAFogWithDamagedCatalogFilesResyncsAndNothingIsDeleted(t *testing.T) {
	t.Parallel()
	cut := func(d *sim.Disk, file string, sizeBytes int64) error { return d.Truncate(file, sizeBytes/2) }
	flip := func(d *sim.Disk, file string, sizeBytes int64) error { return d.FlipBit(file, sizeBytes/2) }
	for name, c := range map[string]struct {
		files  string
		damage func(*sim.Disk, string, int64) error
	}{
		"logs cut short":      {"*.log", cut},
		"bits in logs":        {"*.log", flip},
		"bits in tables":      {"*.sst", flip},
		"manifests cut short": {"MANIFEST-*", cut},
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t, sim.Options{EdgesPerFog: 1}, defaults)
			owner := f.Fogs()[0]
			f.fill(10, 1000)
			require.NoError(t, owner.Restart(), "which turns logs into tables")
			f.settle()
			f.fill(10, 1000)
			owner.Kill()
			damaged := 0
			for _, file := range owner.Disk().Files() {
				if match, _ := path.Match(c.files, path.Base(file.Path)); match && file.SizeBytes > 0 {
					require.NoError(t, c.damage(owner.Disk(), file.Path, file.SizeBytes))
					damaged++
				}
			}
			require.Positive(t, damaged)
			f.startAll(owner)
			f.settle()
			f.linger(10)
			f.requireIntact()

			f.Fogs()[1].Kill()
			f.put("needs the owner's vote", 100)
			f.requireReadable(f.client)
		})
	}
}

func TestRecoverRebuildsStreamsBlocksAndLabelsFromTheEdges(t *testing.T) {
	t.Parallel()
	for _, fogs := range []int{1, 3} {
		t.Run(fmt.Sprint(fogs, " fogs"), func(t *testing.T) {
			settings := client.StreamSettings{Reliability: 0.98, MinReplicas: 2, MaxReplicas: 3, Labels: map[string]string{"site": "roof"}}
			f := start(t, sim.Options{Fogs: fogs, Fog: func(c *fog.Config) {
				if c.ID == "fog-1" {
					c.Join = nil
				}
			}}, settings)
			blocks := append(f.fill(6, 1000), f.put("large", 400<<10))
			f.put("updated", 100)
			blocks = append(blocks, f.put("updated", 200))
			f.linger(5)

			f.Kill(f.Fogs()...)
			for _, n := range f.Fogs() {
				require.NoError(t, n.Wipe())
			}
			f.startAll(f.Fogs()...)
			for _, n := range f.Fogs() {
				<-n.Ready()
			}
			f.linger(10)
			for _, block := range blocks {
				f.awaitSoundCopies(f.want[block.ID], 2)
			}

			report, err := f.Client().Recover(f.ctx, nil)
			require.NoError(t, err)
			require.EqualValues(t, 1, report.Streams)
			require.EqualValues(t, len(blocks), report.Blocks)
			require.NotEmpty(t, report.Caveats)
			f.client = f.Client()
			f.requireIntact()
			s, err := f.client.GetStreamMeta(f.ctx, stream, &client.MetaOptions{Latest: true})
			require.NoError(t, err)
			require.Equal(t, settings, s.Settings)
			for _, block := range blocks {
				var found []string
				for got, err := range f.client.FindBlock(f.ctx, client.Query{Labels: map[string][]string{"id": {block.ID}}, Fresh: true}) {
					require.NoError(t, err)
					found = append(found, got.SHA256)
				}
				require.Equal(t, []string{block.SHA256}, found)
			}
			f.put("afterwards", 100)
		})
	}
}

func TestACloneOfACardIsRefusedAndNeverCounts(t *testing.T) {
	t.Parallel()
	for _, site := range []string{"fog-1", "fog-2"} {
		t.Run("at "+site, func(t *testing.T) {
			f := start(t, sim.Options{EdgesPerFog: 1}, defaults)
			f.fill(3, 1000)
			original := f.Node("edge-1-1")
			clone, err := original.Clone(f.Node(site))
			require.NoError(t, err)
			f.startAll(clone)
			f.eventually(func() error { return unless(!clone.Running(), "the clone still runs") })
			require.ErrorIs(t, clone.Err(), model.Clone)
			require.ErrorContains(t, clone.Err(), original.ID())
			require.True(t, original.Running())
			for _, block := range f.fill(6, 1000) {
				require.False(t, holds(clone, f.want[block.ID]))
			}
			f.requireIntact()
		})
	}
}
