package simdisk

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// volume is a disk's file system. Faults apply only while it is the disk's
// current one.
type volume struct {
	disk      *Disk
	root      *inode
	journal   []operation
	locks     map[string]bool
	usedBytes int64
}

func newVolume(d *Disk, root *inode) *volume {
	v := &volume{disk: d, root: root, locks: map[string]bool{}}
	v.retain(root)
	return v
}

func (v *volume) current() bool { return v.disk.volume == v }

// enter locks the disk, waits out a pause, and returns the unlock.
func (v *volume) enter() func() {
	v.disk.mu.Lock()
	for v.disk.paused && v.current() {
		v.disk.resumed.Wait()
	}
	return v.disk.mu.Unlock
}

func pathError(op, name string, err error) error { return &fs.PathError{Op: op, Path: name, Err: err} }

func split(name string) []string {
	return strings.FieldsFunc(path.Clean("/"+name), func(r rune) bool { return r == '/' })
}

func (v *volume) lookup(op, name string) (*inode, error) {
	n := v.root
	for _, part := range split(name) {
		if !n.isDir() {
			return nil, pathError(op, name, syscall.ENOTDIR)
		}
		if n = n.entries[part]; n == nil {
			return nil, pathError(op, name, syscall.ENOENT)
		}
	}
	return n, nil
}

// slot returns the edit that would remove a name, and what the name holds now.
func (v *volume) slot(op, name string) (edit, *inode, error) {
	dir, err := v.lookup(op, path.Dir(path.Clean(name)))
	if err != nil {
		return edit{}, nil, err
	}
	if !dir.isDir() {
		return edit{}, nil, pathError(op, name, syscall.ENOTDIR)
	}
	return edit{dir: dir, name: path.Base(name)}, dir.entries[path.Base(name)], nil
}

func (v *volume) open(name string, create, replace bool) (vfs.File, error) {
	defer v.enter()()
	n, err := v.lookup("open", name)
	if create && err == nil && n.isDir() {
		return nil, pathError("open", name, syscall.EISDIR)
	}
	if create && (replace || err != nil) {
		var e edit
		if e, _, err = v.slot("open", name); err == nil {
			n = newFile()
			e.target = n
			v.do(e)
		}
	}
	if err != nil {
		return nil, err
	}
	return &file{volume: v, inode: n, path: name, writable: create}, nil
}

func (v *volume) Create(name string, _ vfs.DiskWriteCategory) (vfs.File, error) {
	return v.open(name, true, true)
}

func (v *volume) Open(name string, _ ...vfs.OpenOption) (vfs.File, error) {
	return v.open(name, false, false)
}

func (v *volume) OpenReadWrite(name string, _ vfs.DiskWriteCategory, _ ...vfs.OpenOption) (vfs.File, error) {
	return v.open(name, true, false)
}

func (v *volume) OpenDir(name string) (vfs.File, error) { return v.open(name, false, false) }

func (v *volume) ReuseForWrite(from, to string, _ vfs.DiskWriteCategory) (vfs.File, error) {
	if err := v.Rename(from, to); err != nil {
		return nil, err
	}
	return v.open(to, true, false)
}

func (v *volume) Link(from, to string) error   { return v.relink("link", from, to) }
func (v *volume) Rename(from, to string) error { return v.relink("rename", from, to) }

func (v *volume) relink(op, from, to string) error {
	defer v.enter()()
	source, n, err := v.slot(op, from)
	if err != nil {
		return err
	}
	target, old, err := v.slot(op, to)
	target.target = n
	switch {
	case err != nil:
		return err
	case n == nil:
		return pathError(op, from, syscall.ENOENT)
	case old != nil && (op == "link" || old.isDir()):
		return pathError(op, to, syscall.EEXIST)
	case op == "link":
		v.do(target)
	case old != n:
		v.do(target, source)
	}
	return nil
}

func (v *volume) Remove(name string) error { return v.remove(name, false) }

func (v *volume) RemoveAll(name string) error {
	if err := v.remove(name, true); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (v *volume) remove(name string, all bool) error {
	defer v.enter()()
	e, n, err := v.slot("remove", name)
	switch {
	case err != nil:
		return err
	case n == nil:
		return pathError("remove", name, syscall.ENOENT)
	case len(n.entries) > 0 && !all:
		return pathError("remove", name, syscall.ENOTEMPTY)
	}
	v.do(e)
	return nil
}

func (v *volume) MkdirAll(name string, _ os.FileMode) error {
	defer v.enter()()
	dir := v.root
	for _, part := range split(name) {
		if dir.entries[part] == nil {
			v.do(edit{dir, part, newDir()})
		}
		if dir = dir.entries[part]; !dir.isDir() {
			return pathError("mkdir", name, syscall.ENOTDIR)
		}
	}
	return nil
}

type lock struct {
	volume *volume
	path   string
}

func (l lock) Close() error {
	defer l.volume.enter()()
	delete(l.volume.locks, l.path)
	return nil
}

func (v *volume) Lock(name string) (io.Closer, error) {
	if _, err := v.open(name, true, false); err != nil {
		return nil, err
	}
	defer v.enter()()
	name = path.Clean("/" + name)
	if v.locks[name] {
		return nil, syscall.EAGAIN
	}
	v.locks[name] = true
	return lock{v, name}, nil
}

func (v *volume) List(name string) ([]string, error) {
	defer v.enter()()
	dir, err := v.lookup("open", name)
	if err != nil {
		return nil, err
	}
	return slices.Collect(maps.Keys(dir.entries)), nil
}

func (v *volume) Stat(name string) (vfs.FileInfo, error) {
	defer v.enter()()
	n, err := v.lookup("stat", name)
	if err != nil {
		return nil, err
	}
	return infoOf(name, n), nil
}

func (v *volume) GetDiskUsage(string) (vfs.DiskUsage, error) {
	defer v.enter()()
	total := v.disk.capacityBytes
	return vfs.DiskUsage{TotalBytes: uint64(total), UsedBytes: uint64(min(v.usedBytes, total)), AvailBytes: uint64(max(total-v.usedBytes, 0))}, nil
}

func (*volume) PathBase(p string) string       { return path.Base(p) }
func (*volume) PathJoin(elem ...string) string { return path.Join(elem...) }
func (*volume) PathDir(p string) string        { return path.Dir(p) }
func (*volume) Unwrap() vfs.FS                 { return nil }
