//go:build linux

// Package posix checks a file tree by making the same random calls of it and of a
// local directory.
package posix

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Tree is a directory. Its errors are the numbers that Linux gives, and none of
// its calls needs to follow a symbolic link that leads somewhere.
type Tree interface {
	Open(path string, flags int, mode uint32) (File, error)
	Mkdir(path string, mode uint32) error
	Symlink(target, path string) error
	Readlink(path string) (string, error)
	Unlink(path string) error
	Rmdir(path string) error
	Rename(from, to string) error
	Chmod(path string, mode uint32) error
	SetModified(path string, t time.Time) error
	Truncate(path string, sizeBytes int64) error
	Lstat(path string) (Info, error)
	List(path string) ([]string, error)
}

// File is an open file. If it was opened to append, WriteAt ignores the offset.
type File interface {
	ReadAt(p []byte, offset int64) (int, error)
	WriteAt(p []byte, offset int64) error
	Truncate(sizeBytes int64) error
	Punch(offset, lengthBytes int64) error
	Allocate(offset, lengthBytes int64) error
	Stat() (Info, error)
	Sync() error
	Close() error
}

// Info describes a file.
type Info struct {
	Mode      uint32
	SizeBytes int64
	Inode     uint64
	Modified  time.Time
}

// Dir is a Tree that is reached through the kernel.
type Dir string

func (d Dir) at(path string) string { return filepath.Join(string(d), path) }

// Open implements Tree.
func (d Dir) Open(path string, flags int, mode uint32) (File, error) {
	fd, err := unix.Open(d.at(path), flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, mode)
	if err != nil {
		return nil, err
	}
	return descriptor(fd), nil
}

// Mkdir implements Tree.
func (d Dir) Mkdir(path string, mode uint32) error { return unix.Mkdir(d.at(path), mode) }

// Symlink implements Tree.
func (d Dir) Symlink(target, path string) error { return unix.Symlink(target, d.at(path)) }

// Readlink implements Tree.
func (d Dir) Readlink(path string) (string, error) {
	target, err := os.Readlink(d.at(path))
	return target, errors.Unwrap(err)
}

// Unlink implements Tree.
func (d Dir) Unlink(path string) error { return unix.Unlink(d.at(path)) }

// Rmdir implements Tree.
func (d Dir) Rmdir(path string) error { return unix.Rmdir(d.at(path)) }

// Rename implements Tree.
func (d Dir) Rename(from, to string) error { return unix.Rename(d.at(from), d.at(to)) }

// Chmod implements Tree.
func (d Dir) Chmod(path string, mode uint32) error { return unix.Chmod(d.at(path), mode) }

// SetModified implements Tree.
func (d Dir) SetModified(path string, t time.Time) error {
	return errors.Unwrap(os.Chtimes(d.at(path), time.Time{}, t))
}

// Truncate implements Tree.
func (d Dir) Truncate(path string, sizeBytes int64) error {
	return unix.Truncate(d.at(path), sizeBytes)
}

// Lstat implements Tree.
func (d Dir) Lstat(path string) (Info, error) {
	var s unix.Stat_t
	err := unix.Lstat(d.at(path), &s)
	return infoOf(&s), err
}

// List implements Tree.
func (d Dir) List(path string) ([]string, error) {
	f, err := os.OpenFile(d.at(path), syscall.O_DIRECTORY, 0)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer f.Close()
	return f.Readdirnames(0)
}

func infoOf(s *unix.Stat_t) Info {
	return Info{Mode: s.Mode, SizeBytes: s.Size, Inode: s.Ino, Modified: time.Unix(s.Mtim.Unix())}
}

type descriptor int

func (f descriptor) ReadAt(p []byte, offset int64) (int, error) {
	n, err := unix.Pread(int(f), p, offset)
	return max(n, 0), err
}

func (f descriptor) WriteAt(p []byte, offset int64) error {
	n, err := unix.Pwrite(int(f), p, offset)
	if err == nil && n < len(p) {
		return syscall.ENOSPC
	}
	return err
}

func (f descriptor) Punch(offset, lengthBytes int64) error {
	return unix.Fallocate(int(f), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, lengthBytes)
}

func (f descriptor) Allocate(offset, lengthBytes int64) error {
	return unix.Fallocate(int(f), 0, offset, lengthBytes)
}

func (f descriptor) Stat() (Info, error) {
	var s unix.Stat_t
	err := unix.Fstat(int(f), &s)
	return infoOf(&s), err
}

func (f descriptor) Truncate(sizeBytes int64) error { return unix.Ftruncate(int(f), sizeBytes) }
func (f descriptor) Sync() error                    { return unix.Fsync(int(f)) }
func (f descriptor) Close() error                   { return unix.Close(int(f)) }
