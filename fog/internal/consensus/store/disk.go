package store

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

// The directory, where GROUP is a group's id in hexadecimal:
//
//	GROUP/db-N/       the database; each snapshot installed raises N, and the highest counts
//	GROUP/stage/      a database being built
//	GROUP/MARK        how far the database is known to have come
//	GROUP.damaged/    a replica set aside, until its replacement has caught up
//	GROUP.damaged2/   the latest of any set aside after that one
//	GROUP.trash/      a replica being deleted
//	BALLAST           room to give back when the disk fills
//	PROBE             a test of the disk, soon removed
const (
	databasePrefix = "db-"
	stageName      = "stage"
	markName       = "MARK"
	asideSuffix    = ".damaged"
	aside2Suffix   = ".damaged2"
	trashSuffix    = ".trash"
	ballastName    = "BALLAST"
	probeName      = "PROBE"
)

// Disk is the directory of one fog's replicas.
type Disk struct {
	fs    disk.FS
	dir   string
	log   *slog.Logger
	cache *pebble.Cache

	spaceMu sync.Mutex // guards the ballast and probe files
}

// OpenDisk creates dir if needed. The caller must Close the Disk, after its stores.
func OpenDisk(fsys disk.FS, dir string, log *slog.Logger) (*Disk, error) {
	if err := disk.MakeDir(fsys, dir); err != nil {
		return nil, err
	}
	return &Disk{fs: fsys, dir: dir, log: log, cache: pebble.NewCache(cacheBytes)}, nil
}

// Close frees the block cache.
func (d *Disk) Close() { d.cache.Unref() }

func (d *Disk) home(group model.ID) string { return d.fs.PathJoin(d.dir, group.String()) }

func (d *Disk) path(group model.ID, name string) string { return d.fs.PathJoin(d.home(group), name) }

func (d *Disk) database(group model.ID, generation uint64) string {
	return d.path(group, fmt.Sprint(databasePrefix, generation))
}

func (d *Disk) exists(path string) bool {
	_, err := d.fs.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func (d *Disk) rename(old, name string) error {
	if err := d.fs.Rename(old, name); err != nil {
		return err
	}
	return disk.SyncDir(d.fs, d.fs.PathDir(name))
}

func parseGeneration(name string) uint64 {
	digits, ok := strings.CutPrefix(name, databasePrefix)
	if n, err := strconv.ParseUint(digits, 10, 64); ok && err == nil {
		return n
	}
	return 0
}

// generation returns the number of the group's database, or zero.
func (d *Disk) generation(fsys disk.FS, group model.ID) (highest uint64, err error) {
	names, err := fsys.List(d.home(group))
	for _, name := range names {
		highest = max(highest, parseGeneration(name))
	}
	return highest, err
}

// sweep removes the databases that snapshots have replaced.
func (d *Disk) sweep(group model.ID, current uint64) {
	names, _ := d.fs.List(d.home(group))
	for _, name := range names {
		// The rename that made the current one may not have been synced.
		if n := parseGeneration(name); n != 0 && n < current && disk.SyncDir(d.fs, d.home(group)) == nil {
			_ = d.fs.RemoveAll(d.path(group, name))
		}
	}
}

// Scan clears away unfinished work, and lists the groups that have a replica and
// those that have one set aside. No store may be open.
func (d *Disk) Scan() (held, aside []model.ID, err error) {
	names, err := d.fs.List(d.dir)
	if err != nil {
		return nil, nil, err
	}
	slices.Sort(names)
	for _, name := range names {
		digits, _, _ := strings.Cut(name, ".")
		n, err := strconv.ParseUint(digits, 16, 64)
		group := model.ID(n)
		if err != nil || group.String() != digits {
			continue
		}
		switch name[len(digits):] {
		case asideSuffix, aside2Suffix:
			aside = append(aside, group)
		case trashSuffix:
			_ = d.fs.RemoveAll(d.fs.PathJoin(d.dir, name))
		case "":
			_ = d.fs.RemoveAll(d.path(group, stageName))
			if rest, err := d.fs.List(d.home(group)); err == nil && len(rest) == 0 {
				_ = d.fs.Remove(d.home(group))
			} else {
				held = append(held, group)
			}
		}
	}
	return held, slices.Compact(aside), nil
}

// Create makes a replica with no state. With members, it is a new group; with
// none, it waits for a snapshot.
func (d *Disk) Create(group model.ID, id Identity, config Config) error {
	if generation, _ := d.generation(d.fs, group); generation != 0 {
		return model.Errorf(model.Conflict, "%s already holds a replica; restart the fog", d.home(group))
	}
	stage, err := d.Stage(group)
	if err != nil {
		return err
	}
	defer stage.Close()
	if stage.Config = config; len(config.Members) > 0 {
		// No log holds entry 1, so every later member starts from a snapshot.
		stage.At = Position{Index: 1, Term: 1}
	}
	if err = stage.Install(id, stage.At.Term, 0); err != nil {
		_ = d.Delete(group)
	}
	return err
}

// SetAside moves a closed replica out of the way, and returns where to.
func (d *Disk) SetAside(group model.ID) (string, error) {
	to := d.home(group) + asideSuffix
	if d.exists(to) {
		to = d.home(group) + aside2Suffix
		if err := d.fs.RemoveAll(to); err != nil {
			return "", err
		}
	}
	if !d.exists(d.home(group)) {
		return to, disk.MakeDir(d.fs, to)
	}
	return to, d.rename(d.home(group), to)
}

// DropAside deletes what was set aside.
func (d *Disk) DropAside(group model.ID) error {
	return errors.Join(d.fs.RemoveAll(d.home(group)+aside2Suffix), d.fs.RemoveAll(d.home(group)+asideSuffix), disk.SyncDir(d.fs, d.dir))
}

// Delete removes a closed replica, all or nothing.
func (d *Disk) Delete(group model.ID) error {
	trash := d.home(group) + trashSuffix
	if err := d.fs.RemoveAll(trash); err != nil || !d.exists(d.home(group)) {
		return err
	}
	if err := d.rename(d.home(group), trash); err != nil {
		return err
	}
	return d.fs.RemoveAll(trash)
}
