// Package disk is the seam through which a node reaches its files, and the
// rules of a data directory: one process at a time, one kind of node, and a
// recorded format version.
package disk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// FS is a file system. Pebble's has an in-memory twin that can drop unsynced
// data, which makes a power cut an ordinary test.
type FS = vfs.FS

// OrReal returns fsys, or the real file system if it is nil.
func OrReal(fsys FS) FS {
	if fsys == nil {
		return vfs.Default
	}
	return fsys
}

// Claim creates dir if needed and locks it for a node of the given kind ("fog"
// or "edge"). The file FORMAT holds one line, "elfstore KIND VERSION"; another
// kind or a newer version is refused.
func Claim(fsys FS, dir, kind string, version int) (io.Closer, error) {
	if err := MakeDir(fsys, dir); err != nil {
		return nil, model.Errorf(model.Invalid, "cannot create data directory %s: %w", dir, err)
	}
	lock, err := fsys.Lock(fsys.PathJoin(dir, "LOCK"))
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		return nil, model.Errorf(model.Invalid, "cannot use data directory %s: %w", dir, err)
	} else if err != nil {
		return nil, model.Errorf(model.Conflict, "data directory %s is in use by another process; stop that one or choose another --dir", dir)
	}
	if err := checkFormat(fsys, dir, kind, version); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

func checkFormat(fsys FS, dir, kind string, version int) error {
	path := fsys.PathJoin(dir, "FORMAT")
	data, err := ReadFile(fsys, path)
	if errors.Is(err, fs.ErrNotExist) {
		return WriteFile(fsys, path, fmt.Appendf(nil, "elfstore %s %d\n", kind, version))
	} else if err != nil {
		return err
	}
	var foundKind string
	var found int
	switch _, err := fmt.Sscanf(strings.TrimSpace(string(data)), "elfstore %s %d", &foundKind, &found); {
	case err != nil:
		return model.Errorf(model.Invalid, "%s is damaged; if this release wrote the directory, restore the line \"elfstore %s %d\"", path, kind, version)
	case foundKind != kind:
		return model.Errorf(model.Invalid, "%s holds %s data, not %s data; choose another --dir", dir, foundKind, kind)
	case found > version:
		return model.Errorf(model.Invalid, "%s has format %d, and this release reads up to %d; upgrade elfctl", dir, found, version)
	}
	return nil
}

// MakeDir durably creates dir and its missing parents.
func MakeDir(fsys FS, dir string) error {
	if info, err := fsys.Stat(dir); err == nil && info.IsDir() {
		return nil
	}
	parent := fsys.PathDir(dir)
	if parent != dir {
		if err := MakeDir(fsys, parent); err != nil {
			return err
		}
	}
	if err := fsys.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return SyncDir(fsys, parent)
}

// SyncDir makes the directory's entries durable.
func SyncDir(fsys FS, dir string) error {
	d, err := fsys.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// ReadFile returns a small file's bytes.
func ReadFile(fsys FS, path string) ([]byte, error) {
	f, err := fsys.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(f)
	return data, errors.Join(err, f.Close())
}

// WriteFile durably replaces a small file: a power cut leaves the old or the new.
func WriteFile(fsys FS, path string, data []byte) error {
	temp := path + ".new"
	f, err := fsys.Create(temp, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	// A vfs.File may scribble on the slice that it is given.
	if _, err = f.Write(append([]byte(nil), data...)); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return err
	}
	if err := fsys.Rename(temp, path); err != nil {
		return err
	}
	return SyncDir(fsys, fsys.PathDir(path))
}

// Save durably stores v as a record file: CRC32C (4 bytes, big-endian), then
// the msgpack that it covers.
func Save(fsys FS, path string, v any) error {
	body, err := codec.Marshal(v)
	if err != nil {
		return err
	}
	return WriteFile(fsys, path, append(binary.BigEndian.AppendUint32(nil, model.Checksum(body)), body...))
}

// Load reads a record file. The error is fs.ErrNotExist if there is none, and
// model.Corrupt if it is damaged.
func Load(fsys FS, path string, v any) error {
	data, err := ReadFile(fsys, path)
	if err != nil {
		return err
	}
	if len(data) < 5 || binary.BigEndian.Uint32(data) != model.Checksum(data[4:]) {
		return model.Errorf(model.Internal, "%s is damaged", path).Because(model.Corrupt)
	}
	return codec.Unmarshal(data[4:], v)
}
