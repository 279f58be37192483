//go:build linux

package posix

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Few names make calls collide. These sort on both sides of "a/".
var names = []string{"a", "a.b", "a0", "é %2F"}

const maxOpen = 5

// Check makes so many seeded calls of an empty tree and of a local directory, and
// fails at the first answer that differs. Then it compares all that is left, both
// in the tree and in elsewhere, which is another view of the same files.
func Check(t *testing.T, seed uint64, calls int, tree, elsewhere Tree) {
	r := &run{
		T: t, Rand: rand.New(rand.NewPCG(seed, 0)), bytes: rand.NewChaCha8([32]byte{byte(seed)}),
		trees: [2]Tree{Dir(t.TempDir()), tree}, inodes: map[uint64]uint64{},
	}
	t.Cleanup(func() {
		for _, f := range r.open {
			_, _ = f.files[0].Close(), f.files[1].Close()
		}
		if t.Failed() {
			t.Logf("seed %d ended with:\n%s", seed, strings.Join(r.log[max(len(r.log)-30, 0):], "\n"))
		}
	})
	for range calls {
		if len(r.open) > 0 && r.IntN(2) == 0 {
			r.fileCall(r.IntN(len(r.open)))
		} else {
			r.treeCall()
		}
	}
	for len(r.open) > 0 {
		r.close(0)
	}
	r.compare("")
	r.trees[1] = elsewhere
	r.compare("")
	require.Greater(t, r.succeeded, calls/3, "too few calls did anything")
}

type run struct {
	*testing.T
	*rand.Rand
	bytes     *rand.ChaCha8
	trees     [2]Tree // the local directory first
	open      []*openFile
	used      []string
	inodes    map[uint64]uint64 // the tree's, by the local one, while that file is open
	log       []string
	succeeded int
}

type openFile struct {
	files [2]File
	flags int
	next  int64 // where its last read or write ended
	inode uint64
}

// both makes a call of each side, and reports whether it succeeded.
func (r *run) both(what string, call func(side int) (any, error)) bool {
	want, wantErr := call(0)
	if errors.Is(wantErr, syscall.EOPNOTSUPP) { // by the local file system
		return false
	}
	r.log = append(r.log, fmt.Sprintf("%s: %v", what, wantErr))
	got, err := call(1)
	if wantErr == syscall.EEXIST && err == syscall.ENOTEMPTY { //nolint:errorlint // POSIX allows either
		return false
	}
	require.Equal(r, wantErr, err, what)
	if err != nil {
		return false
	}
	if data, ok := want.([]byte); ok {
		require.Equal(r, len(data), len(got.([]byte)), what)
		require.True(r, bytes.Equal(data, got.([]byte)), "%s gave other bytes", what)
	} else {
		require.Equal(r, want, got, what)
	}
	r.succeeded++
	return true
}

func (r *run) do(what string, call func(Tree) error) bool {
	return r.both(what, func(side int) (any, error) { return nil, call(r.trees[side]) })
}

// path is often one that a call has made, or in it.
func (r *run) path() string {
	name := names[r.IntN(len(names))]
	if len(r.used) == 0 || r.IntN(5) == 0 {
		return name
	}
	p := r.used[max(len(r.used)-1-r.IntN(12), 0)]
	if info, _ := r.trees[0].Lstat(p); r.IntN(10) == 0 || info.Mode&syscall.S_IFMT == syscall.S_IFDIR && r.IntN(3) > 0 {
		return path.Join(p, name)
	}
	return p
}

func (r *run) made(p string, ok bool) {
	if ok {
		r.used = append(r.used, p)
	}
}

// length spans the sizes that take different routes.
func (r *run) length() int64 { return 1 + r.Int64N(1<<[]int{4, 8, 12, 13, 17, 19}[r.IntN(6)]) }

func (r *run) treeCall() {
	p := r.path()
	switch n := r.IntN(24); {
	case n < 7:
		r.openFile(p)
	case n < 10:
		r.made(p, r.do("mkdir "+p, func(t Tree) error { return t.Mkdir(p, ownerOnly) }))
	case n < 14:
		to := r.path()
		r.made(to, r.do("rename "+p+" to "+to, func(t Tree) error { return t.Rename(p, to) }))
	case n < 16:
		r.do("unlink "+p, func(t Tree) error { return t.Unlink(p) })
	case n < 17:
		r.do("rmdir "+p, func(t Tree) error { return t.Rmdir(p) })
	case n < 18:
		target := fmt.Sprint("nowhere/", r.Int())
		r.do("symlink "+p, func(t Tree) error { return t.Symlink(target, p) })
	case n < 19:
		mode := ownerOnly | r.Uint32N(0o100)
		r.do(fmt.Sprintf("chmod %s %o", p, mode), func(t Tree) error { return t.Chmod(p, mode) })
	case n < 20:
		at := time.Unix(r.Int64N(longAgo.Unix()), 0)
		r.do("touch "+p, func(t Tree) error { return t.SetModified(p, at) })
	case n < 21:
		sizeBytes := r.length() - 1
		r.do(fmt.Sprint("truncate ", p, " ", sizeBytes), func(t Tree) error { return t.Truncate(p, sizeBytes) })
	case n < 23:
		r.lstat(p)
	default:
		r.list(path.Dir(p))
	}
}

// ownerOnly leaves the umask nothing to take.
const ownerOnly = 0o700

// longAgo is after the times that calls set, and before any that a write does.
var longAgo = time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)

// comparable keeps what the two sides must agree on.
func (i Info) comparable() Info {
	if i.Inode = 0; i.Mode&syscall.S_IFMT == syscall.S_IFDIR {
		return Info{Mode: i.Mode}
	}
	if i.Modified.After(longAgo) {
		i.Modified = time.Time{}
	}
	return i
}

func (r *run) lstat(p string) (mode uint32) {
	var inodes [2]uint64
	ok := r.both("lstat "+p, func(side int) (any, error) {
		info, err := r.trees[side].Lstat(p)
		mode, inodes[side] = info.Mode, info.Inode
		return info.comparable(), err
	})
	if inode, open := r.inodes[inodes[0]]; ok && open {
		require.Equal(r, inode, inodes[1], "the inode of %s has changed", p)
	}
	return mode
}

func (r *run) list(p string) (listed []string) {
	r.both("list "+p, func(side int) (_ any, err error) {
		listed, err = r.trees[side].List(p)
		slices.Sort(listed)
		return strings.Join(listed, "/"), err
	})
	return listed
}

func (r *run) openFile(p string) {
	if len(r.open) == maxOpen {
		r.close(r.IntN(maxOpen))
	}
	f := &openFile{flags: []int{syscall.O_RDWR, syscall.O_RDWR, syscall.O_WRONLY}[r.IntN(3)]}
	for _, flag := range []int{syscall.O_CREAT, syscall.O_CREAT, syscall.O_CREAT, syscall.O_CREAT, syscall.O_TRUNC, syscall.O_APPEND} {
		if r.IntN(4) == 0 {
			f.flags |= flag
		}
	}
	if r.IntN(10) == 0 {
		f.flags |= syscall.O_CREAT | syscall.O_EXCL
	}
	ok := r.both(fmt.Sprintf("open %s %#o as #%d", p, f.flags, len(r.open)), func(side int) (_ any, err error) {
		f.files[side], err = r.trees[side].Open(p, f.flags, ownerOnly)
		return nil, err
	})
	if r.made(p, ok); ok {
		r.open = append(r.open, f)
		local, _ := f.files[0].Stat()
		info, _ := f.files[1].Stat()
		f.inode, r.inodes[local.Inode] = local.Inode, info.Inode
	}
}

func (r *run) close(i int) {
	f := r.open[i]
	r.open = slices.Delete(r.open, i, i+1)
	delete(r.inodes, f.inode)
	r.both(fmt.Sprint("close #", i), func(side int) (any, error) { return nil, f.files[side].Close() })
}

func (r *run) fileCall(i int) {
	f := r.open[i]
	local, _ := f.files[0].Stat()
	offset, lengthBytes := []int64{f.next, f.next, 0, local.SizeBytes, r.Int64N(local.SizeBytes + 1), local.SizeBytes + r.length()}[r.IntN(6)], r.length()
	do := func(what string, call func(File) (any, error)) {
		r.both(fmt.Sprint(what, " #", i, " at ", offset, " for ", lengthBytes), func(side int) (any, error) { return call(f.files[side]) })
	}
	switch n := r.IntN(20); {
	case n < 8:
		data := make([]byte, lengthBytes)
		_, _ = r.bytes.Read(data)
		do("write", func(f File) (any, error) { return nil, f.WriteAt(data, offset) })
		f.next = offset + lengthBytes
	case n < 13 && f.flags&syscall.O_ACCMODE != syscall.O_WRONLY:
		offset = min(offset, r.Int64N(2*local.SizeBytes+1))
		do("read", func(f File) (any, error) { return read(f, offset, lengthBytes) })
		f.next = offset + lengthBytes
	case n < 14:
		do("stat", func(f File) (any, error) {
			info, err := f.Stat()
			return info.comparable(), err
		})
	case n < 16:
		do("truncate", func(f File) (any, error) { return nil, f.Truncate(offset) })
	case n < 17:
		do("sync", func(f File) (any, error) { return nil, f.Sync() })
	case n < 18:
		// File systems differ on whether these change the time when they change no byte.
		if offset < local.SizeBytes {
			do("punch", func(f File) (any, error) { return nil, f.Punch(offset, lengthBytes) })
		} else {
			do("allocate", func(f File) (any, error) { return nil, f.Allocate(offset, lengthBytes) })
		}
	default:
		r.close(i)
	}
}

func read(f File, offset, lengthBytes int64) ([]byte, error) {
	data := make([]byte, lengthBytes)
	n, err := f.ReadAt(data, offset)
	return data[:n], err
}

// compare checks everything in a directory and below it.
func (r *run) compare(dir string) {
	for _, name := range r.list(dir) {
		switch p := path.Join(dir, name); r.lstat(p) & syscall.S_IFMT {
		case syscall.S_IFDIR:
			r.compare(p)
		case syscall.S_IFLNK:
			r.both("readlink "+p, func(side int) (any, error) { return r.trees[side].Readlink(p) })
		default:
			r.both("read all of "+p, func(side int) (any, error) { return readAll(r.trees[side], p) })
		}
	}
}

// readAll reads in steps, as programs do.
func readAll(t Tree, p string) (all []byte, err error) {
	f, err := t.Open(p, syscall.O_RDONLY, 0)
	if err != nil {
		return nil, err
	}
	for {
		data, err := read(f, int64(len(all)), 100_000)
		if all = append(all, data...); len(data) == 0 {
			return all, errors.Join(err, f.Close())
		}
	}
}
