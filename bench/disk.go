package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/elfstore/elfstore/internal/workload"
)

// plainFiles is the disk's limit: three copies of each block, written and synced
// in parallel, with no network and no checksum.
type plainFiles string

func measureDisk(ctx context.Context, dir string, w workload.Workload) (workload.Result, error) {
	dir, err := os.MkdirTemp(dir, "files")
	if err != nil {
		return workload.Result{}, err
	}
	conns := make([]workload.Conn, w.Clients)
	for i := range conns {
		conns[i] = plainFiles(dir)
	}
	return w.Run(ctx, conns)
}

func (dir plainFiles) path(n, replica int) string {
	return filepath.Join(string(dir), fmt.Sprint(n, ".", replica))
}

func (dir plainFiles) Put(_ context.Context, n int, data []byte) error {
	var copies errgroup.Group
	for replica := range 3 {
		copies.Go(func() error {
			f, err := os.Create(dir.path(n, replica))
			if err != nil {
				return err
			}
			_, err = f.Write(data)
			return errors.Join(err, f.Sync(), f.Close())
		})
	}
	return copies.Wait()
}

func (dir plainFiles) Get(_ context.Context, n int, want []byte) error {
	data, err := os.ReadFile(dir.path(n, 0))
	if err != nil {
		return err
	}
	return workload.Verify(bytes.NewReader(data), want)
}

// clearCache writes out the files under dir and drops them from the page cache, so
// that no store pays for another's writeback, or for the memory that it filled.
func clearCache(dir string) {
	unix.Sync()
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		if f, err := os.Open(path); err == nil { // files come and go
			_ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
			_ = f.Close()
		}
		return nil
	})
}
