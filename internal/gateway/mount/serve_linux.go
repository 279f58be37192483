package mount

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/gateway/files"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	fsName = "elfstore"
	// maxNodes is how many files the kernel may keep this process remembering.
	maxNodes  = 20_000
	trimEvery = 250 * time.Millisecond
)

// Serve mounts the federation at dir until ctx ends or the directory is unmounted.
// It then commits what has been written, even to files that are still open.
func Serve(ctx context.Context, c *client.Client, dir string, opts Options) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	if dir, err = preparePoint(dir, opts.Log); err != nil {
		return err
	}
	// This also finds a wrong address or token now, and not at the first ls.
	me, err := c.Whoami(ctx)
	if err != nil {
		return err
	}
	opts.ReadOnly = opts.ReadOnly || me.Role == client.RoleRead // or writes would fail only at the close
	var live atomic.Pointer[fuse.Server]
	opts.Owner = files.Owner{UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())}
	opts.DropCache = func(id files.NodeID) {
		if server := live.Load(); server != nil {
			server.InodeNotify(uint64(id), 0, 0) // fails only if the kernel has nothing
		}
	}
	tree := files.New(c, opts.Options)
	server, err := fuse.NewServer(newBridge(tree, opts.Log), dir, mountOptions(&opts))
	if err != nil {
		return errors.Join(explainFailure(dir, &opts, err), tree.Close())
	}
	live.Store(server)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		server.Serve()
	}()
	if err := server.WaitMount(); err != nil {
		return errors.Join(model.Errorf(model.Internal, "%s does not answer once mounted: %w", dir, err), detach(dir), tree.Close())
	}
	widenReads(dir)
	opts.Ready(dir, opts.ReadOnly)

	trim := time.NewTicker(trimEvery)
	defer trim.Stop()
	for {
		select {
		case <-trim.C:
			for _, name := range tree.Surplus(maxNodes) {
				if ctx.Err() == nil {
					server.EntryNotify(uint64(name.Dir), name.Name)
				}
			}
		case <-ended:
			return tree.Close()
		case <-ctx.Done():
			// Detaching never waits, and lets no one else in. Whoever is inside is
			// served until the commits are made, and cut off when this process ends.
			return errors.Join(detach(dir), tree.Close())
		}
	}
}

func mountOptions(opts *Options) *fuse.MountOptions {
	flags := []string{"default_permissions"}
	if opts.ReadOnly {
		flags = append(flags, "ro")
	}
	return &fuse.MountOptions{
		FsName: fsName, Name: fsName, Options: flags, AllowOther: opts.AllowOther,
		DirectMount: true, // root then needs no fusermount3
		MaxWrite:    fuse.MAX_KERNEL_WRITE, MaxBackground: 32, EnableLocks: true, DisableSplice: true,
		// The first lets a rewritten file change in one commit. The second spares a
		// request about privileges before every write.
		ExtraCapabilities: fuse.CAP_ATOMIC_O_TRUNC | fuse.CAP_HANDLE_KILLPRIV_V2 | fuse.CAP_DIRECT_IO_ALLOW_MMAP,
		Logger:            slog.NewLogLogger(opts.Log.Handler(), slog.LevelDebug),
		PanicHandler:      func(cause any) fuse.Status { panic(cause) }, // a turn may be held for ever
	}
}
