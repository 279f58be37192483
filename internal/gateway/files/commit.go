package files

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

// commitAfter is the longest that a change waits for a sync or a close.
const commitAfter = 5 * time.Second

// touch records a pending change to a node whose turn is held alone.
func (fs *FS) touch(n *node, change func(*Attr)) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	n.attr.Changed = time.Now()
	change(&n.attr)
	if n.due == nil {
		n.due = time.AfterFunc(commitAfter, func() {
			_ = fs.sync(fs.life, n) // its writers are told
		})
	}
}

// sync is commit for a caller that holds no turn.
func (fs *FS) sync(ctx context.Context, n *node) error {
	if !fs.state(n).dirty { // which it is until a commit has ended
		return nil
	}
	return fs.with(ctx, n, alone, func(o *op) error { return o.commit(n) })
}

// commit stores a node's pending changes as one version. If it cannot, they are
// dropped.
func (o *op) commit(n *node) error {
	if !o.state(n).dirty {
		return nil
	}
	return o.finish(func(o *op) error {
		hadWrites := n.draft != nil || n.file.dirty()
		result, err := o.save(n)
		if d := n.draft; d != nil {
			// On full edges, its parts are what stands in the way of the next write.
			if err != nil && !model.Transient(err) && len(d.pieces) > 0 {
				d.land()
				_, _ = o.store.EditBlocks(o.ctx, d.stream, nil, &client.EditOptions{DiscardParts: d.prefix})
			}
			d.close()
		}
		if err != nil {
			o.closeFile(n)
		}
		n.draft, n.dirtyKeys = nil, nil

		o.mu.Lock()
		defer o.mu.Unlock()
		n.due.Stop()
		n.due, n.checked = nil, time.Time{}
		switch {
		case err == nil:
			n.adopt(result)
			return nil
		case !hadWrites:
			return err
		}
		n.attr.SizeBytes, n.lost = n.block.SizeBytes, &lostWrites{path: nameOfStream(n.stream.name) + "/" + n.blockID(), cause: err}
		n.epoch++
		o.opts.Log.Error(n.lost.Error())
		if !o.closing {
			go o.opts.DropCache(n.id) // the caller may be waiting with pages in hand
		}
		return n.lost
	})
}

// catchUp commits a node, and learns what others have committed.
func (o *op) catchUp(n *node) error {
	if err := o.commit(n); err != nil {
		return err
	}
	return o.refresh(n)
}

// settle commits a node, and ends whatever is bound to its id.
func (o *op) settle(n *node) error {
	if err := o.commit(n); err != nil || n.file == nil {
		return err
	}
	return o.finish(func(o *op) error {
		o.closeFile(n)
		return nil
	})
}

func (o *op) save(n *node) (result *sighting, err error) {
	st := o.state(n)
	attributes := st.attr.encode(n.dirtyKeys...)
	if n.dir && st.id == "" {
		return o.saveStream(n, attributes)
	}
	var b client.Block
	if n.file.dirty() {
		b, err = o.syncFile(n, attributes)
	} else {
		err = o.current(func() error {
			b, err = o.saveBlock(n, attributes)
			return err
		}, n)
	}
	if err != nil {
		return nil, err
	}
	result = &sighting{block: &b, attr: st.attr, asked: time.Now()}
	if result.attr.SizeBytes = b.SizeBytes; !st.orphan && !n.dir {
		result.attr = o.fileAttr(&b)
	}
	return result, nil
}

func (o *op) saveStream(n *node, meta map[string]string) (result *sighting, err error) {
	err = o.current(func() error {
		s, err := o.store.UpdateStreamMeta(o.ctx, n.stream.name, client.StreamUpdate{Meta: meta, IfVersion: o.state(n).block.Version})
		if err == nil {
			result = o.streamSighting(&s, time.Now())
		}
		return err
	}, n)
	return result, err
}

// saveBlock makes one attempt, on the version that is known.
func (o *op) saveBlock(n *node, attributes map[string]string) (b client.Block, err error) {
	st := o.state(n)
	if st.gone && !st.orphan {
		return b, syscall.ESTALE
	}
	if d := n.draft; d != nil {
		// What the draft follows has been cut or restored away, and would read as zeros.
		if !d.appends && st.block.SizeBytes < min(d.offset, d.baseBytes) {
			return b, syscall.ESTALE
		}
		// Only an edit can join parts, change a part, or both write and cut.
		if !d.inMemory() || st.orphan || d.cuts && d.offset > 0 {
			if err := d.flush(o.ctx); err != nil {
				return b, err
			}
		}
		opID := rand.Text()
		err = o.deliver(n, func(ctx context.Context) error {
			b, err = o.saveDraft(ctx, d, st, attributes, opID)
			return err
		})
		return b, err
	}
	change := client.Change{Action: client.EditCreate, ID: st.id, Attributes: attributes} // a directory's first marker
	if st.block != nil {
		change = st.update(new(draft), attributes)
	}
	b, err = only(o.edit(n.stream, change))
	if errors.Is(err, client.ErrExists) {
		err = client.ErrStaleVersion
	}
	return b, err
}

// deliver insists on a call that commits writes.
func (o *op) deliver(n *node, call func(context.Context) error) error {
	return o.insist(o.ctx, func() error { return o.whileLocked(n, call) })
}

// saveDraft commits a draft that is either flushed or all in memory.
func (o *op) saveDraft(ctx context.Context, d *draft, st state, attributes map[string]string, opID string) (client.Block, error) {
	base := st.block
	switch offset := d.start(base.SizeBytes); {
	case !d.inMemory():
		options := &client.EditOptions{OpID: opID, DiscardParts: d.prefix}
		return only(o.store.EditBlocks(ctx, d.stream, []client.Change{st.update(d, attributes)}, options))
	case offset == 0 && (d.cuts || d.tail.sizeBytes >= base.SizeBytes):
		// This makes an ordinary block: it has a SHA-256, and the edges know its name.
		attributes = model.Attributes(base.Attributes).Updated(attributes, false)
		return o.store.PutBlock(ctx, d.stream, st.id, d.tail.reader(), &client.PutOptions{
			Replace: true, IfSeq: base.Seq, IfVersion: base.Version, OpID: opID,
			Labels: base.Labels, Time: base.Time, End: base.End, Attributes: func() map[string]string { return attributes },
		})
	default:
		return o.store.WriteAt(ctx, d.stream, st.id, offset, d.tail.reader(), &client.WriteOptions{
			IfSeq: base.Seq, IfVersion: base.Version, OpID: opID, Attributes: attributes,
		})
	}
}

// only returns the result of an edit that has one change.
func only(blocks []client.Block, err error) (client.Block, error) {
	if err != nil {
		return client.Block{}, err
	}
	return blocks[0], nil
}

// update returns the change that lays a flushed draft over the known version.
func (st *state) update(d *draft, attributes map[string]string) client.Change {
	return client.Change{
		Action: client.EditUpdate, ID: st.id, Part: st.orphan, IfSeq: st.block.Seq, IfVersion: st.block.Version, Attributes: attributes,
		Sources: d.splice(client.Source{ID: st.id, Part: st.orphan, LengthBytes: st.block.SizeBytes}),
	}
}

// committed records a version that was made with no changes pending.
func (fs *FS) committed(n *node, a Attr, b *client.Block) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	a.SizeBytes = b.SizeBytes
	n.adopt(&sighting{block: b, attr: a, asked: time.Now()})
}

func (n *node) markDirty(key string) {
	if !slices.Contains(n.dirtyKeys, key) {
		n.dirtyKeys = append(n.dirtyKeys, key)
	}
}
