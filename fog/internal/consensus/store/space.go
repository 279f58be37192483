package store

import (
	"bytes"
	"errors"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/internal/disk"
)

const (
	maxReserveBytes = 64 << 20
	probeBytes      = 128 << 10
)

// room returns the free bytes, and how many of them to keep for deletes. The
// ballast is half as much again, held in case another program fills the disk.
func (d *Disk) room() (free, reserve uint64, known bool) {
	usage, err := d.fs.GetDiskUsage(d.dir)
	return usage.AvailBytes, min(maxReserveBytes, usage.TotalBytes/8), err == nil
}

// Low reports whether free space is down to the reserve.
func (d *Disk) Low() bool {
	free, reserve, known := d.room()
	return known && free < reserve
}

// TendBallast gives the ballast back when the disk is nearly full, and takes it
// again when there is plenty of room.
func (d *Disk) TendBallast() {
	free, reserve, known := d.room()
	if known && free < reserve/4 {
		d.DropBallast()
	}
	d.spaceMu.Lock()
	defer d.spaceMu.Unlock()
	path := d.fs.PathJoin(d.dir, ballastName)
	if !known || free < 2*reserve || d.exists(path) {
		return
	}
	f, err := d.fs.Create(path, vfs.WriteCategoryUnspecified)
	if err == nil && errors.Join(f.Preallocate(0, int64(reserve/2)), f.Close()) != nil {
		_ = d.fs.Remove(path)
	}
}

// DropBallast gives the ballast back now.
func (d *Disk) DropBallast() {
	d.spaceMu.Lock()
	defer d.spaceMu.Unlock()
	_ = d.fs.Remove(d.fs.PathJoin(d.dir, ballastName))
}

// Probe tests whether the disk can write, sync and read.
func (d *Disk) Probe() error {
	d.spaceMu.Lock()
	defer d.spaceMu.Unlock()
	path := d.fs.PathJoin(d.dir, probeName)
	defer func() { _, _ = d.fs.Remove(path), d.fs.Remove(path+".new") }()
	want := bytes.Repeat([]byte{0xa5}, probeBytes)
	if err := disk.WriteFile(d.fs, path, want); err != nil {
		return err
	}
	got, err := disk.ReadFile(d.fs, path)
	if err == nil && !bytes.Equal(got, want) {
		return errors.New("the disk returns other bytes than were written")
	}
	return err
}
