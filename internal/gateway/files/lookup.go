package files

import (
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

// probeEntries is how many ids one lookup lists. Names such as "a.txt" sort
// between the file "a" and the directory "a/".
const probeEntries = 4

// Lookup finds a name in a directory.
func (fs *FS) Lookup(ctx context.Context, in NodeID, name string) (entry Entry, err error) {
	dir, err := fs.node(in)
	if err != nil {
		return entry, err
	}
	if !dir.dir {
		return entry, syscall.ENOTDIR
	}
	err = fs.with(ctx, dir, shared, func(o *op) error {
		// Asking about a file that is being written would have its owner commit it.
		fs.mu.Lock()
		if n := dir.children[name]; n != nil && n.due != nil {
			n.lookups++
			entry = n.entry()
		}
		fs.mu.Unlock()
		if entry.Node != 0 {
			return nil
		}
		s, err := o.find(dir, name)
		fs.mu.Lock()
		defer fs.mu.Unlock()
		if err == nil {
			entry = fs.enter(dir, s).entry()
		} else if n := dir.children[name]; n != nil && Errno(err) == syscall.ENOENT {
			n.detach()
		}
		return err
	})
	return entry, err
}

func (o *op) find(dir *node, name string) (*sighting, error) {
	if dir.id == Root {
		return o.findStream(name)
	}
	prefix := o.state(dir).id
	s, err := o.probe(dir.stream, prefix, name)
	if segment, ok := aliased(name); ok && errors.Is(err, syscall.ENOENT) {
		if s, err = o.sight(dir.stream, prefix, segment); err == nil {
			s.name = name
		}
	}
	return s, err
}

func (o *op) findStream(name string) (*sighting, error) {
	stream, ok := streamNamed(name)
	if !ok {
		return nil, syscall.ENOENT
	}
	asked := time.Now()
	s, err := o.store.GetStreamMeta(o.ctx, stream, &client.MetaOptions{Latest: true})
	if err != nil {
		return nil, err
	}
	return o.streamSighting(&s, asked), nil
}

// streamSighting lets a stream stand in for its directory's marker.
func (fs *FS) streamSighting(s *client.Stream, asked time.Time) *sighting {
	marker := &client.Block{Version: s.Version, Labels: s.Settings.Labels, Attributes: s.Meta, Modified: fs.started}
	return &sighting{
		name: nameOfStream(s.Name), stream: s.Name, block: marker, asked: asked,
		attr: fs.directoryAttr(hashInode(s.ID, ""), marker),
	}
}

// probe finds the file with that name, or else the directory, mostly in one call.
func (o *op) probe(in *stream, prefix, name string) (*sighting, error) {
	id, asked := prefix+name, time.Now()
	if model.ValidBlockID(id) != nil {
		if len(name) > MaxNameBytes {
			return nil, syscall.ENAMETOOLONG
		}
		return nil, syscall.ENOENT
	}
	entries, err := o.list(in, &client.BrowseOptions{Prefix: id, Limit: probeEntries})
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		switch rest := e.Name[len(id):]; {
		case rest == "":
			return o.sightingOf(in, prefix, name, e.Block, asked), nil
		case rest[0] == '/':
			return o.sightingOf(in, prefix, name+"/", e.Block, asked), nil
		case rest[0] > '/':
			return nil, syscall.ENOENT
		}
	}
	if len(entries) < probeEntries {
		return nil, syscall.ENOENT
	}
	return o.sight(in, prefix, name+"/")
}

// sight asks about exactly one segment.
func (o *op) sight(in *stream, prefix, segment string) (*sighting, error) {
	id, asked := prefix+segment, time.Now()
	if model.ValidBlockID(id) != nil {
		return nil, syscall.ENOENT
	}
	entries, err := o.list(in, &client.BrowseOptions{Prefix: id, Limit: 1})
	switch {
	case err != nil:
		return nil, err
	case len(entries) == 0 || !isDirectory(segment) && entries[0].Name != id:
		return nil, syscall.ENOENT
	case segment == "" && entries[0].Block.SizeBytes == 0: // only a marker
		return nil, syscall.ENOENT
	}
	return o.sightingOf(in, prefix, segment, entries[0].Block, asked), nil
}

// sightingOf describes a segment by the first block that starts with it. For a
// directory, that may be nil.
func (fs *FS) sightingOf(in *stream, prefix, segment string, first *client.Block, asked time.Time) *sighting {
	s := &sighting{name: nameOf(segment, false), segment: segment, asked: asked}
	if first != nil && first.ID == prefix+segment {
		s.block = first
	}
	if isDirectory(segment) {
		s.attr = fs.directoryAttr(hashInode(in.name, prefix+segment), s.block)
	} else {
		s.attr = fs.fileAttr(s.block)
	}
	return s
}

func (o *op) list(in *stream, options *client.BrowseOptions) (entries []client.BrowseEntry, err error) {
	for e, err := range o.store.BrowseBlocks(o.ctx, in.name, options) {
		if err != nil {
			return nil, err
		}
		entries = append(entries, e)
	}
	return entries, nil
}

// ask returns what the store now says of a node, or ESTALE if it is no more.
func (o *op) ask(n *node) (s *sighting, err error) {
	o.mu.Lock()
	top, name, segment, prefix, gone := n.isStream(), n.name, n.segment, n.parent.blockID(), n.gone
	o.mu.Unlock()
	switch {
	case gone:
		return nil, syscall.ESTALE
	case top:
		s, err = o.findStream(name)
	default:
		s, err = o.sight(n.stream, prefix, segment)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if Errno(err) == syscall.ENOENT || err == nil && !n.is(s) {
		n.detach()
		return nil, syscall.ESTALE
	}
	return s, err
}

// refresh brings a node up to date, unless it has changes of its own.
func (o *op) refresh(n *node) error {
	if st := o.state(n); st.dirty || st.orphan || n.id == Root {
		return nil
	}
	s, err := o.ask(n)
	if err == nil {
		o.mu.Lock()
		defer o.mu.Unlock()
		n.adopt(s)
	}
	return err
}

// rebase brings up to date the version that a node's changes will build on.
func (o *op) rebase(n *node) error {
	if st := o.state(n); !st.dirty || st.orphan {
		return o.refresh(n)
	}
	s, err := o.ask(n)
	if err == nil {
		o.mu.Lock()
		defer o.mu.Unlock()
		n.setBlock(s.block)
	}
	return err
}

// Stat describes a node.
func (fs *FS) Stat(ctx context.Context, id NodeID) (Attr, error) {
	n, err := fs.node(id)
	if err != nil {
		return Attr{}, err
	}
	st, err := fs.recent(ctx, n)
	return st.attr, err
}

// recent returns a node's state, no older than cacheFor.
func (fs *FS) recent(ctx context.Context, n *node) (state, error) {
	if st := fs.state(n); st.attr.ValidFor > 0 {
		return st, nil
	}
	err := fs.with(ctx, n, shared, func(o *op) error { return o.refresh(n) })
	return fs.state(n), err
}
