package files

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/client"
)

// How much of a semaphore is taken. Unlike a mutex, it can be waited for under a context.
const (
	shared int64 = 1
	alone  int64 = 1 << 30
)

// op is one call in progress, with the turns that it holds. They are taken in
// this order: a stream's paths, directories, files; and among equals, by id.
type op struct {
	*FS
	ctx       context.Context
	held      []holding
	lingering <-chan struct{} // closed when work that the caller left has ended
}

type holding struct {
	turn  *semaphore.Weighted
	share int64
}

func (fs *FS) node(id NodeID) (*node, error) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if n := fs.nodes[id]; n != nil {
		return n, nil
	}
	return nil, syscall.ESTALE
}

// with runs do while holding a node's turn.
func (fs *FS) with(ctx context.Context, n *node, share int64, do func(*op) error) error {
	o := &op{FS: fs, ctx: ctx}
	defer o.release()
	if n.stream != nil {
		if err := o.take(n.stream.paths, shared); err != nil {
			return err
		}
	}
	if err := o.take(n.turn, share); err != nil {
		return err
	}
	return do(o)
}

// change runs do, which changes the store, while holding a node's turn alone.
func (fs *FS) change(ctx context.Context, id NodeID, do func(*op, *node) error) error {
	n, err := fs.node(id)
	if err != nil {
		return err
	}
	return fs.with(ctx, n, alone, func(o *op) error {
		if err := fs.writable(); err != nil {
			return err
		}
		return do(o, n)
	})
}

func (fs *FS) writable() error {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	switch {
	case fs.opts.ReadOnly:
		return syscall.EROFS
	case fs.closing:
		return syscall.ENOTCONN
	}
	return nil
}

func (o *op) take(turn *semaphore.Weighted, share int64) error {
	if !turn.TryAcquire(share) {
		if err := turn.Acquire(o.ctx, share); err != nil {
			return err
		}
	}
	o.held = append(o.held, holding{turn, share})
	return nil
}

// takeAll takes the turns of nodes, which may repeat or be nil, alone.
func (o *op) takeAll(nodes ...*node) error {
	nodes = slices.DeleteFunc(nodes, func(n *node) bool { return n == nil })
	slices.SortFunc(nodes, func(a, b *node) int { return cmp.Compare(a.id, b.id) })
	for _, n := range slices.Compact(nodes) {
		if err := o.take(n.turn, alone); err != nil {
			return err
		}
	}
	return nil
}

func (o *op) release() {
	if lingering := o.lingering; lingering != nil {
		o.lingering = nil
		go func() {
			<-lingering
			o.release()
		}()
		return
	}
	for _, h := range o.held {
		h.turn.Release(h.share)
	}
}

// finish does work that others rely on, so that an interrupt ends only the wait
// for it. The work then keeps the turns, and the caller must touch nothing more.
func (o *op) finish(work func(*op) error) error {
	if o.ctx == o.life {
		return work(o)
	}
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		err = work(&op{FS: o.FS, ctx: o.life})
	}()
	select {
	case <-done:
		return err
	case <-o.ctx.Done():
		o.lingering = done
		return o.ctx.Err()
	}
}

// current repeats an attempt that builds on what is known of nodes, which may be
// nil, for as long as others get their changes in first.
func (o *op) current(attempt func() error, nodes ...*node) error {
	for deadline := time.Now().Add(o.opts.Patience); ; {
		err := attempt()
		missing := errors.Is(err, client.ErrNotFound)
		if !missing && !errors.Is(err, client.ErrStaleVersion) || time.Now().After(deadline) {
			return err
		}
		moved := false
		for _, n := range nodes {
			if n != nil {
				before := o.state(n).epoch
				if err := o.rebase(n); err != nil {
					return err
				}
				moved = moved || o.state(n).epoch != before
			}
		}
		if missing && !moved {
			return err
		}
	}
}

func (o *op) edit(s *stream, changes ...client.Change) ([]client.Block, error) {
	return o.store.EditBlocks(o.ctx, s.name, changes, nil)
}
