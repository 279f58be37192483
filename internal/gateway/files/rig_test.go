//go:build linux

package files_test

import (
	"context"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/gateway/files"
	"github.com/elfstore/elfstore/sim"
	"github.com/elfstore/elfstore/test/posix"
)

// tree walks paths as a kernel without caches would. Links lead nowhere.
type tree struct {
	*files.FS
	t     *testing.T
	ctx   context.Context
	base  string
	store *client.Client
}

func newTree(t *testing.T, c *client.Client, base string, opts files.Options) *tree {
	fs := files.New(c, opts)
	t.Cleanup(func() { _ = fs.Close() })
	return &tree{FS: fs, t: t, ctx: context.Background(), base: base, store: c}
}

// twoSites returns the stream "s" as seen from two sites.
func twoSites(t *testing.T) (f *sim.Federation, here, there *tree) {
	return twoSitesBeating(t, 0)
}

// twoSitesBeating is for tests that no lapse, timed commit or false alarm may interrupt.
func twoSitesBeating(t *testing.T, heartbeat time.Duration) (f *sim.Federation, here, there *tree) {
	f = sim.New(t, sim.Options{Heartbeat: heartbeat})
	_, err := f.Client().CreateStream(t.Context(), "s", nil)
	require.NoError(t, err)
	return f, newTree(t, f.Client().Client, "s", files.Options{}), newTree(t, f.Fogs()[1].Client().Client, "s", files.Options{})
}

func errno(err error) error {
	if err == nil {
		return nil
	}
	return files.Errno(err)
}

// place is a name, and what has it. Its Node is zero if nothing does.
type place struct {
	files.Name
	files.Entry
}

func (t *tree) walk(path string) (p place, err error) {
	p.Entry = files.Entry{Node: files.Root, Attr: files.Attr{Mode: syscall.S_IFDIR}}
	for name := range strings.SplitSeq(t.base+"/"+path, "/") {
		switch {
		case name == "" || name == ".":
			continue
		case p.Node == 0 || isLink(p.Mode):
			return p, syscall.ENOENT
		}
		p.Name = files.Name{Dir: p.Node, Name: name}
		if p.Entry, err = t.Lookup(t.ctx, p.Dir, name); err != nil && errno(err) != syscall.ENOENT { //nolint:errorlint // a number
			return p, errno(err)
		}
	}
	return p, nil
}

func isLink(mode uint32) bool { return mode&syscall.S_IFMT == syscall.S_IFLNK }

func (t *tree) at(path string, do func(place) error) error {
	p, err := t.walk(path)
	if err != nil {
		return err
	}
	return errno(do(p))
}

func (t *tree) existing(path string, do func(place) error) error {
	return t.at(path, func(p place) error {
		if p.Node == 0 {
			return syscall.ENOENT
		}
		return do(p)
	})
}

func (t *tree) Open(path string, flags int, mode uint32) (posix.File, error) {
	return t.open(path, flags, mode)
}

func (t *tree) open(path string, flags int, mode uint32) (*file, error) {
	f := &file{tree: t, appends: flags&syscall.O_APPEND != 0}
	err := t.at(path, func(p place) (err error) {
		switch {
		case flags&syscall.O_EXCL != 0 || p.Node == 0 && flags&syscall.O_CREAT != 0:
			p.Entry, f.Handle, err = t.Create(t.ctx, p.Dir, p.Name.Name, files.Template{Mode: mode}, flags)
		case p.Node == 0:
			err = syscall.ENOENT
		case isLink(p.Mode):
			err = syscall.ELOOP
		default:
			f.Handle, err = t.FS.Open(t.ctx, p.Node, flags)
		}
		f.node = p.Node
		return err
	})
	return f, err
}

func (t *tree) make(path string, template files.Template) error {
	return t.at(path, func(p place) error {
		_, err := t.Make(t.ctx, p.Dir, p.Name.Name, template)
		return err
	})
}

func (t *tree) Mkdir(path string, mode uint32) error {
	return t.make(path, files.Template{Mode: syscall.S_IFDIR | mode})
}

func (t *tree) Symlink(target, path string) error {
	return t.make(path, files.Template{Mode: syscall.S_IFLNK | 0o777, Target: target})
}

func (t *tree) Readlink(path string) (string, error) {
	var target []byte
	err := t.existing(path, func(p place) (err error) {
		target, err = t.FS.Readlink(t.ctx, p.Node)
		return err
	})
	return string(target), err
}

func (t *tree) Unlink(path string) error {
	return t.at(path, func(p place) error { return t.FS.Unlink(t.ctx, p.Dir, p.Name.Name) })
}

func (t *tree) Rmdir(path string) error {
	return t.at(path, func(p place) error { return t.FS.Rmdir(t.ctx, p.Dir, p.Name.Name) })
}

func (t *tree) Rename(from, to string) error {
	return t.at(from, func(source place) error {
		return t.at(to, func(target place) error { return t.FS.Rename(t.ctx, source.Name, target.Name, true) })
	})
}

func (t *tree) change(path string, c files.Change) error {
	return t.existing(path, func(p place) error {
		if isLink(p.Mode) {
			return syscall.ENOENT
		}
		_, err := t.SetAttr(t.ctx, p.Node, c)
		return err
	})
}

func (t *tree) Chmod(path string, mode uint32) error {
	return t.change(path, files.Change{Mode: &mode})
}

func (t *tree) SetModified(path string, at time.Time) error {
	return t.change(path, files.Change{Modified: &at})
}

func (t *tree) Truncate(path string, sizeBytes int64) error {
	return t.change(path, files.Change{SizeBytes: &sizeBytes})
}

func infoOf(a files.Attr) posix.Info {
	return posix.Info{Mode: a.Mode, SizeBytes: a.SizeBytes, Inode: a.Inode, Modified: a.Modified}
}

func (t *tree) Lstat(path string) (info posix.Info, err error) {
	err = t.existing(path, func(p place) error {
		info = infoOf(p.Attr)
		return nil
	})
	return info, err
}

// List takes a few entries at a time, as a kernel does.
func (t *tree) List(path string) (names []string, err error) {
	err = t.existing(path, func(p place) error {
		if isLink(p.Mode) {
			return syscall.ENOENT
		}
		dir, err := t.OpenDir(p.Node)
		for room := 0; err == nil && room == 0; {
			room = 7
			err = dir.Read(t.ctx, uint64(len(names)), func(l files.Listed) bool {
				if room == 0 {
					return false
				}
				l.Lookup()
				room, names = room-1, append(names, l.Name)
				return true
			})
		}
		return err
	})
	return names[min(2, len(names)):], err
}

type file struct {
	*files.Handle
	tree    *tree
	node    files.NodeID
	appends bool
}

func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.Handle.ReadAt(f.tree.ctx, p, offset)
	return n, errno(err)
}

func (f *file) WriteAt(p []byte, offset int64) error {
	if f.appends {
		return errno(f.Append(f.tree.ctx, p))
	}
	return errno(f.Handle.WriteAt(f.tree.ctx, p, offset))
}

func (f *file) Truncate(sizeBytes int64) error {
	_, err := f.tree.SetAttr(f.tree.ctx, f.node, files.Change{SizeBytes: &sizeBytes, Handle: f.Handle})
	return errno(err)
}

func (f *file) Punch(offset, lengthBytes int64) error {
	return errno(f.Handle.Punch(f.tree.ctx, offset, lengthBytes))
}

func (f *file) Allocate(offset, lengthBytes int64) error {
	return errno(f.Handle.Allocate(f.tree.ctx, offset, lengthBytes))
}

func (f *file) Stat() (posix.Info, error) {
	a, err := f.tree.Stat(f.tree.ctx, f.node)
	return infoOf(a), errno(err)
}

func (f *file) Sync() error { return errno(f.Handle.Sync(f.tree.ctx)) }

func (f *file) Close() error {
	defer f.Handle.Close()
	return errno(f.Flush(f.tree.ctx, 0))
}

// The rest fail the test instead of returning an error.

func (t *tree) mustOpen(path string, flags int) *file {
	t.t.Helper()
	f, err := t.open(path, flags, 0o644)
	require.NoError(t.t, err)
	return f
}

func (t *tree) write(path, text string) {
	t.t.Helper()
	f := t.mustOpen(path, syscall.O_WRONLY|syscall.O_CREAT|syscall.O_TRUNC)
	require.NoError(t.t, f.WriteAt([]byte(text), 0))
	require.NoError(t.t, f.Close())
}

func (t *tree) read(path string) string {
	t.t.Helper()
	f := t.mustOpen(path, syscall.O_RDONLY)
	defer f.Close()
	return f.text()
}

func (f *file) text() string {
	f.tree.t.Helper()
	var all []byte
	for step := make([]byte, 128<<10); ; {
		n, err := f.ReadAt(step, int64(len(all)))
		require.NoError(f.tree.t, err)
		if all = append(all, step[:n]...); n == 0 {
			return string(all)
		}
	}
}

func (t *tree) names(path string) []string {
	t.t.Helper()
	names, err := t.List(path)
	require.NoError(t.t, err)
	return names
}

func (t *tree) stat(path string) posix.Info {
	t.t.Helper()
	info, err := t.Lstat(path)
	require.NoError(t.t, err)
	return info
}

// put writes a block by other means.
func (t *tree) put(id, text string) {
	t.t.Helper()
	_, err := t.store.PutBlock(t.ctx, "s", id, strings.NewReader(text), &client.PutOptions{Replace: true})
	require.NoError(t.t, err)
}

// ids lists the blocks, or the parts.
func (t *tree) ids(parts bool) (ids []string) {
	t.t.Helper()
	for e, err := range t.store.BrowseBlocks(t.ctx, "s", &client.BrowseOptions{Parts: parts}) {
		require.NoError(t.t, err)
		ids = append(ids, e.Name)
	}
	return ids
}

func (t *tree) block(id string) client.Block {
	t.t.Helper()
	b, err := t.store.StatBlock(t.ctx, "s", id)
	require.NoError(t.t, err)
	return b
}
