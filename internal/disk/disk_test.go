package disk_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/simdisk"
)

func TestADirectoryHasOneOwnerOfOneKind(t *testing.T) {
	for name, fsys := range map[string]disk.FS{"real": disk.OrReal(nil), "simulated": simdisk.New(1).FS()} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "a", "b")
			lock, err := disk.Claim(fsys, dir, "edge", 2)
			require.NoError(t, err)
			_, err = disk.Claim(fsys, dir, "edge", 2)
			require.ErrorIs(t, err, model.Conflict)
			require.NoError(t, lock.Close())

			_, err = disk.Claim(fsys, dir, "fog", 2)
			require.ErrorContains(t, err, "holds edge data")
			_, err = disk.Claim(fsys, dir, "edge", 1)
			require.ErrorContains(t, err, "upgrade")
			lock, err = disk.Claim(fsys, dir, "edge", 3)
			require.NoError(t, err, "a refusal must free the lock")
			require.NoError(t, lock.Close())

			require.NoError(t, disk.WriteFile(fsys, filepath.Join(dir, "FORMAT"), nil))
			_, err = disk.Claim(fsys, dir, "edge", 2)
			require.ErrorContains(t, err, "is damaged")
		})
	}
}

func TestAFileIsNoDataDirectory(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for _, dir := range []string{file, filepath.Join(file, "below"), ""} {
		_, err := disk.Claim(disk.OrReal(nil), dir, "fog", 1)
		require.ErrorIs(t, err, model.Invalid, dir)
	}
}

func TestAPowerCutLeavesTheOldRecordOrTheNew(t *testing.T) {
	failures := 0
	for seed := range uint64(200) {
		d := simdisk.New(seed)
		require.NoError(t, disk.MakeDir(d.FS(), "/a/b"))
		require.NoError(t, disk.Save(d.FS(), "/a/b/record", "old"))
		d.SetFaults(simdisk.Faults{WriteErrors: 0.2, SyncErrors: 0.3})
		want := []string{"new"}
		if disk.Save(d.FS(), "/a/b/record", "new") != nil {
			want, failures = append(want, "old"), failures+1
		}
		d.PowerCut()
		var got string
		require.NoError(t, disk.Load(d.FS(), "/a/b/record", &got), "seed %d", seed)
		require.Contains(t, want, got, "seed %d", seed)
	}
	require.InDelta(t, 120, failures, 50)
}

func TestLoadTellsMissingFromDamaged(t *testing.T) {
	d := simdisk.New(1)
	var got string
	require.ErrorIs(t, disk.Load(d.FS(), "/record", &got), fs.ErrNotExist)
	require.NoError(t, disk.Save(d.FS(), "/record", "identity"))
	for at := range d.UsedBytes() {
		flipped, cut := d.Clone(), d.Clone()
		require.NoError(t, flipped.FlipBit("/record", at))
		require.ErrorIs(t, disk.Load(flipped.FS(), "/record", &got), model.Corrupt)
		require.NoError(t, cut.Truncate("/record", at))
		require.ErrorIs(t, disk.Load(cut.FS(), "/record", &got), model.Corrupt)
	}
}
