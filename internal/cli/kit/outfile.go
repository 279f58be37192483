package kit

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// WriteOutput gives write the path's file, or stdout for "-". A file appears, or
// replaces the old one, only once write has succeeded.
func (c *Call) WriteOutput(path string, write func(io.Writer) error) error {
	if path == "-" || path == "/dev/stdout" {
		return write(c.Stdout)
	}
	old, err := os.Stat(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return FileError("write", path, err)
	}
	if old != nil {
		// Opening it also refuses a directory, or a file that is read-only.
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
		if err != nil {
			return FileError("write", path, err)
		}
		defer file.Close()
		if !old.Mode().IsRegular() || strings.HasPrefix(path, "/dev/fd/") {
			return write(namedFile{file, path})
		}
	}
	target := path
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		target = resolved
	}
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = old.Mode().Perm()
	}
	temp, err := os.OpenFile(filepath.Join(filepath.Dir(target), ".elfctl-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return FileError("write", path, err)
	}
	defer os.Remove(temp.Name())
	defer temp.Close()
	if err := write(namedFile{temp, path}); err != nil {
		return err
	}
	if old != nil {
		_ = temp.Chmod(mode) // undoes the umask, where the file system has modes
		// Unsynced, a power cut could leave neither the old bytes nor the new.
		err = temp.Sync()
	}
	if err = errors.Join(err, temp.Close()); err == nil {
		err = os.Rename(temp.Name(), target)
	}
	if err != nil {
		return FileError("write", path, err)
	}
	return nil
}

// namedFile reports failures under the name that the user gave.
type namedFile struct {
	file *os.File
	path string
}

func (f namedFile) Write(data []byte) (int, error) {
	n, err := f.file.Write(data)
	if err != nil {
		err = FileError("write", f.path, err)
	}
	return n, err
}
