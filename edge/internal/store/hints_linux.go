package store

import (
	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sys/unix"
)

// keepAccessTime stops reads from dirtying the inode, so that a scrub does not
// wear the card.
func keepAccessTime(f vfs.File) {
	if fd := f.Fd(); fd != vfs.InvalidFd {
		_, _ = unix.FcntlInt(fd, unix.F_SETFL, unix.O_NOATIME)
	}
}

// evict drops a range from the page cache, so that a scrub reads the device.
func evict(f vfs.File, offset, sizeBytes int64) {
	if fd := f.Fd(); fd != vfs.InvalidFd {
		_ = unix.Fadvise(int(fd), offset, sizeBytes, unix.FADV_DONTNEED)
	}
}
