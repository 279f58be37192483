package files

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

// The attributes of a block, or metadata of a stream, that describe a file. Any
// may be missing or malformed, since others write blocks too.
const (
	modeKey  = "posix.mode" // st_mode, in octal
	uidKey   = "posix.uid"
	gidKey   = "posix.gid"
	rdevKey  = "posix.rdev"
	atimeKey = "posix.atime" // SECONDS.NANOSECONDS
	// inodeKey is NUMBER:CHECK in hex. The check is of the block's name, so that a
	// copy made by other means does not pass for the same file.
	inodeKey = "posix.inode"
	// The store drops these when the bytes are changed by other means.
	mtimeKey = model.DigestPrefix + "mtime"
	ctimeKey = model.DigestPrefix + "ctime"
)

const (
	permissionBits       = 0o7777
	defaultFileMode      = syscall.S_IFREG | 0o644
	defaultDirectoryMode = syscall.S_IFDIR | 0o755
)

// Owner is a user and a group.
type Owner struct{ UID, GID uint32 }

// Attr describes a file.
type Attr struct {
	Owner
	Inode                       uint64
	Mode                        uint32 // type and permissions, as in st_mode
	Device                      uint32
	SizeBytes                   int64
	Accessed, Modified, Changed time.Time
	Unlinked                    bool
	// ValidFor is how long the caller may keep this.
	ValidFor time.Duration
}

// IsDir reports whether the file is a directory.
func (a *Attr) IsDir() bool { return a.Mode&syscall.S_IFMT == syscall.S_IFDIR }

func (fs *FS) fileAttr(b *client.Block) Attr {
	a := fs.decode(b.Attributes, defaultFileMode, b.Modified)
	if a.IsDir() {
		a.Mode = defaultFileMode
	}
	a.Inode, a.SizeBytes = inodeOf(b), b.SizeBytes
	return a
}

// directoryAttr describes a directory by its marker, the block named after its
// prefix, which may be nil. The inode is for one that records none.
func (fs *FS) directoryAttr(inode uint64, marker *client.Block) Attr {
	if marker == nil {
		marker = &client.Block{Modified: fs.started}
	}
	a := fs.decode(marker.Attributes, defaultDirectoryMode, marker.Modified)
	a.Mode, a.Inode = syscall.S_IFDIR|a.Mode&permissionBits, cmp.Or(recordedInode(marker), inode)
	return a
}

func (fs *FS) decode(from map[string]string, mode uint32, modified time.Time) Attr {
	number := func(key string, base int, otherwise uint32) uint32 {
		if n, err := strconv.ParseUint(from[key], base, 32); err == nil {
			return uint32(n)
		}
		return otherwise
	}
	a := Attr{
		Mode: number(modeKey, 8, mode), Device: number(rdevKey, 10, 0),
		Owner:    Owner{number(uidKey, 10, fs.opts.Owner.UID), number(gidKey, 10, fs.opts.Owner.GID)},
		Modified: parseTime(from[mtimeKey], modified), Changed: parseTime(from[ctimeKey], modified),
	}
	switch a.Mode &^ permissionBits {
	case syscall.S_IFREG, syscall.S_IFDIR, syscall.S_IFLNK, syscall.S_IFIFO, syscall.S_IFSOCK, syscall.S_IFCHR, syscall.S_IFBLK:
	default:
		a.Mode = mode
	}
	a.Accessed = parseTime(from[atimeKey], a.Modified)
	return a
}

// encode returns the named attributes, and the two times that every commit sets.
func (a *Attr) encode(keys ...string) map[string]string {
	out := map[string]string{mtimeKey: formatTime(a.Modified), ctimeKey: formatTime(a.Changed)}
	for _, key := range keys {
		switch key {
		case modeKey:
			out[key] = strconv.FormatUint(uint64(a.Mode), 8)
		case uidKey:
			out[key] = fmt.Sprint(a.UID)
		case gidKey:
			out[key] = fmt.Sprint(a.GID)
		case rdevKey:
			out[key] = fmt.Sprint(a.Device)
		case atimeKey:
			out[key] = formatTime(a.Accessed)
		}
	}
	return out
}

func formatTime(t time.Time) string { return fmt.Sprintf("%d.%09d", t.Unix(), t.Nanosecond()) }

func parseTime(text string, otherwise time.Time) time.Time {
	whole, fraction, _ := strings.Cut(text, ".")
	seconds, err := strconv.ParseInt(whole, 10, 64)
	if err != nil {
		return otherwise
	}
	nanos, _ := strconv.ParseUint(fraction, 10, 30)
	return time.Unix(seconds, int64(nanos))
}

// inodeOf tells a file from others that have had its name.
func inodeOf(b *client.Block) uint64 {
	if inode := recordedInode(b); inode != 0 {
		return inode
	}
	return hashInode(b.StreamID, "#"+strconv.FormatUint(b.Seq, 10))
}

func recordedInode(b *client.Block) uint64 {
	number, _, _ := strings.Cut(b.Attributes[inodeKey], ":")
	inode, err := strconv.ParseUint(number, 16, 63)
	if err != nil || b.Attributes[inodeKey] != formatInode(inode, b.Stream, b.ID) {
		return 0
	}
	return inode
}

func formatInode(inode uint64, stream, id string) string {
	return strconv.FormatUint(inode, 16) + ":" + strconv.FormatUint(hashInode(stream, id)>>31, 16)
}

// Inodes are positive as signed numbers, and never the root's.
func hashInode(scope, name string) uint64 { return xxhash.Sum64String(scope+"\x00"+name)>>1 | 2 }
func newInode() uint64                    { return rand.Uint64()>>1 | 2 }

// copyAs returns the change that gives all of b to an id, as the same file.
func (fs *FS) copyAs(b *client.Block, action client.EditAction, id string) client.Change {
	a, inode := fs.fileAttr(b), recordedInode(b)
	if !isDirectory(id) {
		inode = a.Inode
	}
	attributes := a.encode()
	maps.Copy(attributes, b.Attributes)
	if delete(attributes, inodeKey); inode != 0 {
		attributes[inodeKey] = formatInode(inode, b.Stream, id)
	}
	return client.Change{
		Action: action, ID: id, Sources: []client.Source{{ID: b.ID, Seq: b.Seq, Version: b.Version}},
		Labels: b.Labels, Attributes: attributes, Time: b.Time, End: b.End,
	}
}
