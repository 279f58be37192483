package disk

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// WriteSecret is WriteFile for a file that only its owner may ever read.
func WriteSecret(fsys FS, path string, data []byte) error {
	if fsys != vfs.Default {
		return WriteFile(fsys, path, data) // a simulated disk has no modes
	}
	temp := path + ".new"
	_ = os.Remove(temp) // left by a crash; if it stays, the next line says so
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil {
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

// Keys are kept twice, since a node that loses them cannot prove who it is.
var keyFiles = [...]string{"keys.a", "keys.b"}

// SaveKeys stores a node's keys in its directory, as secret record files.
func SaveKeys(fsys FS, dir string, v any) error {
	body, err := codec.Marshal(v)
	if err != nil {
		return err
	}
	record := append(binary.BigEndian.AppendUint32(nil, model.Checksum(body)), body...)
	for _, name := range keyFiles {
		if err := WriteSecret(fsys, fsys.PathJoin(dir, name), record); err != nil {
			return err
		}
	}
	return nil
}

// LoadKeys reads what SaveKeys stored, and mends the first copy from the second
// if it must. The error is fs.ErrNotExist only if neither is there.
func LoadKeys(fsys FS, dir string, v any) error {
	first := Load(fsys, fsys.PathJoin(dir, keyFiles[0]), v)
	if first == nil {
		return nil
	}
	second := Load(fsys, fsys.PathJoin(dir, keyFiles[1]), v)
	if second == nil {
		_ = SaveKeys(fsys, dir, v) // on a full disk, the one copy serves
	} else if !errors.Is(first, fs.ErrNotExist) {
		return first
	}
	return second
}
