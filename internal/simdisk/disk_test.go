package simdisk

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/disk"
)

func create(t *testing.T, d *Disk, name, synced string) vfs.File {
	require.NoError(t, disk.WriteFile(d.FS(), name, []byte(synced)))
	f, err := d.FS().OpenReadWrite(name, "")
	require.NoError(t, err)
	return f
}

func read(t *testing.T, d *Disk, name string) string {
	data, err := disk.ReadFile(d.FS(), name)
	require.NoError(t, err)
	return string(data)
}

func TestAFileBehavesAsAPlainSlice(t *testing.T) {
	d, rng := New(1), rand.New(rand.NewPCG(1, 1))
	f := create(t, d, "/f", "")
	var want []byte
	for range 60 {
		at, data := rng.IntN(len(want)+5000), bytes.Repeat([]byte{byte(rng.IntN(3))}, 1+rng.IntN(9000))
		before, clone := string(want), d.Clone()
		_, err := f.WriteAt(data, int64(at))
		require.NoError(t, err)
		want = append(want, make([]byte, max(at+len(data)-len(want), 0))...)
		if copy(want[at:], data); rng.IntN(3) == 0 {
			require.NoError(t, f.Sync())
		}
		require.True(t, string(want) == read(t, d, "/f"))
		require.True(t, before == read(t, clone, "/f"))
		require.EqualValues(t, len(want), d.UsedBytes())
	}
}

func TestAPowerCutKeepsAllThatWasSyncedAndSomeOfTheRest(t *testing.T) {
	synced, rest := strings.Repeat("s", 5000), strings.Repeat("u", 20000)
	seen := map[string]bool{}
	for seed := range uint64(100) {
		d := New(seed)
		f := create(t, d, "/f", synced)
		_, err := f.WriteAt([]byte(rest), 5000)
		require.NoError(t, err)
		require.NoError(t, d.FS().Rename("/f", "/g"))
		d.PowerCut()
		require.NoError(t, f.Sync(), "the old file system lives on, apart")

		files := d.Files()
		require.Len(t, files, 1, "a rename is atomic")
		got, kept := strings.CutPrefix(read(t, d, files[0].Path), synced)
		require.True(t, kept)
		require.Equal(t, files[0].SizeBytes, d.UsedBytes())
		seen[files[0].Path] = true
		switch {
		case got == "":
			seen["none"] = true
		case got == rest:
			seen["all"] = true
		case strings.Contains(got, "\x00u"):
			seen["holes"] = true
		}
	}
	require.Equal(t, map[string]bool{"/f": true, "/g": true, "none": true, "all": true, "holes": true}, seen)
}

func TestDataIsLostWithoutADirectorySyncOrWithALyingDisk(t *testing.T) {
	var nameLost, bytesLost bool
	for seed := range uint64(20) {
		d := New(seed)
		d.SetFaults(Faults{IgnoreSyncs: true})
		create(t, d, "/lied", "data")
		d.SetFaults(Faults{})
		f, err := d.FS().Create("/unlisted", "")
		require.NoError(t, err)
		require.NoError(t, f.Sync())
		d.Detach()
		require.Equal(t, "data", read(t, d, "/lied"))
		d.PowerCut()
		_, err = d.FS().Stat("/unlisted")
		nameLost = nameLost || errors.Is(err, fs.ErrNotExist)
		bytesLost = bytesLost || read(t, d, "/lied") != "data"
	}
	require.True(t, nameLost && bytesLost)
}

func TestAFullDiskRefusesGrowthUntilSomethingIsRemoved(t *testing.T) {
	d := New(1)
	d.SetCapacity(10)
	require.NoError(t, disk.MakeDir(d.FS(), "/old"))
	create(t, d, "/old/a", "123456")
	f := create(t, d, "/b", "")
	n, err := f.Write([]byte("123456"))
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.Equal(t, 4, n)
	require.NoError(t, d.FS().RemoveAll("/old"))
	usage, err := d.FS().GetDiskUsage("/")
	require.NoError(t, err)
	require.Equal(t, vfs.DiskUsage{AvailBytes: 6, UsedBytes: 4, TotalBytes: 10}, usage)
	_, err = f.Write([]byte("56"))
	require.NoError(t, err)
	require.EqualValues(t, 12, d.Counters().WrittenBytes)
}
