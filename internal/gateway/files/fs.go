// Package files presents a federation as a tree of files, without the kernel.
// Streams are the directories at the top, blocks are files, and "/" in an id
// makes subdirectories. Package mount puts it behind FUSE.
//
// It is driven as a kernel would drive it: a name is looked up before it is
// created, removed or renamed, and a node lasts until its lookups are forgotten.
// Permissions are the caller's to check.
//
// Every change to the tree is one commit. Writes are held for a while, but Sync
// and Flush return only once they are committed; if they are lost, every handle
// that could have made them fails from then on. Every commit names the version
// that it builds on, so nothing written elsewhere is undone. Open and Lock see
// all that was committed before them. The bytes held in memory are bounded.
package files

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	// MaxNameBytes is the longest name that can be given to a file.
	MaxNameBytes = 255
	// cacheFor is how long what the store said of a file is believed, between opens.
	cacheFor        = time.Second
	usageFor        = 5 * time.Second
	defaultPatience = 30 * time.Second
	retryPause      = 200 * time.Millisecond
)

// Options configure an FS.
type Options struct {
	// ReadOnly refuses every change.
	ReadOnly bool
	// Owner owns the files that record no owner.
	Owner Owner
	// Patience is how long writes that were accepted wait for a fog to come
	// back. Zero means 30 s.
	Patience time.Duration
	// DropCache, if set, is asked to write back and forget the bytes and
	// attributes that the caller keeps of a node. It may call the FS.
	DropCache func(NodeID)
	// Log, if set, is told of writes that were lost.
	Log *slog.Logger
}

// FS is the tree. It is safe for concurrent use.
type FS struct {
	opts    Options
	store   *client.Client
	started time.Time
	holder  string          // what its locks are listed under
	life    context.Context // of the work that no caller may interrupt
	end     context.CancelFunc

	unsent    allowance           // written bytes
	readAhead *semaphore.Weighted // bytes

	mu      sync.Mutex // also guards the fields that a node marks as the tree's
	nodes   map[NodeID]*node
	lastID  NodeID
	open    map[*node]struct{}
	closing bool
	usage   Usage
	usageAt time.Time
}

// New returns the tree of the federation that c reaches.
func New(c *client.Client, opts Options) *FS {
	opts.Patience = cmp.Or(opts.Patience, defaultPatience)
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	if opts.DropCache == nil {
		opts.DropCache = func(NodeID) {}
	}
	fs := &FS{
		opts: opts, store: c, started: time.Now(), holder: "mount " + rand.Text()[:8], readAhead: semaphore.NewWeighted(maxReadAheadBytes),
		nodes: map[NodeID]*node{}, open: map[*node]struct{}{},
	}
	fs.life, fs.end = context.WithCancel(context.Background())
	root := fs.newNode(nil, true)
	root.lookups, root.attr = 1, fs.directoryAttr(uint64(Root), nil)
	return fs
}

// Close commits what has been written to the files that are still open, and gives
// up their locks. The error is for writes that it could not commit, or that were
// lost since a file last had no writers.
func (fs *FS) Close() error {
	for _, n := range fs.openNodes() {
		fs.writeBack(n)
	}
	fs.mu.Lock()
	fs.closing = true
	fs.mu.Unlock()
	nodes := fs.openNodes()
	errs := make([]error, len(nodes))
	var all sync.WaitGroup
	for i, n := range nodes {
		all.Go(func() { errs[i] = fs.retire(n) })
	}
	all.Wait()
	fs.end()
	return errors.Join(errs...)
}

// writeBack collects what a file's writers have changed through mapped memory.
func (fs *FS) writeBack(n *node) {
	fs.mu.Lock()
	written := n.writers > 0
	fs.mu.Unlock()
	if written {
		fs.opts.DropCache(n.id)
	}
}

func (fs *FS) openNodes() []*node {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return slices.Collect(maps.Keys(fs.open))
}

// Usage is the room on the edges that are up, before replication.
type Usage struct {
	CapacityBytes, FreeBytes, Files int64
}

// Usage reports on space. A token that may not see the edges is told of plenty,
// since programs refuse to write where they see none.
func (fs *FS) Usage(ctx context.Context) (Usage, error) {
	fs.mu.Lock()
	u, fresh := fs.usage, time.Since(fs.usageAt) < usageFor
	fs.mu.Unlock()
	if fresh {
		return u, nil
	}
	status, err := fs.store.Status(ctx)
	u = Usage{Files: status.Blocks}
	if errors.Is(err, client.ErrDenied) && !errors.Is(err, client.ErrToken) {
		u.CapacityBytes, u.FreeBytes = model.MaxComposedBytes, model.MaxComposedBytes
	} else if err != nil {
		return Usage{}, err
	}
	for _, e := range status.Edges {
		if e.State == "up" {
			u.CapacityBytes += e.CapacityBytes
			u.FreeBytes += e.FreeBytes
		}
	}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.usage, fs.usageAt = u, time.Now()
	return u, nil
}

// insist repeats a call on which accepted writes depend. The client gives up
// quickly when no fog is there at all, as during a restart.
func (fs *FS) insist(ctx context.Context, call func() error) error {
	for deadline := time.Now().Add(fs.opts.Patience); ; {
		err := call()
		if !model.Transient(err) || time.Now().After(deadline) {
			return err
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return err
		}
	}
}
