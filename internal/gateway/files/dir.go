package files

import (
	"context"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
)

const pageEntries = 1000

// Dir is a place in a directory's listing. It holds one page of it.
type Dir struct {
	fs   *FS
	node *node

	mu     sync.Mutex
	page   []*sighting
	offset uint64 // of the page's first entry
	after  string // the last segment fetched
	// stems are the files whose names start the last segment. A directory of one
	// of those names may yet come.
	stems []string
	ended bool
	err   error // what ended the listing
}

// OpenDir starts a listing.
func (fs *FS) OpenDir(id NodeID) (*Dir, error) {
	n, err := fs.node(id)
	if err != nil {
		return nil, err
	}
	if !n.dir {
		return nil, syscall.ENOTDIR
	}
	return &Dir{fs: fs, node: n}, nil
}

// Listed is one entry of a listing. It is valid until its callback returns.
type Listed struct {
	Name  string
	Inode uint64
	Mode  uint32

	dir      *Dir
	sighting *sighting
}

// Lookup is [FS.Lookup] without a call to the store, if the listing said enough.
// It does not for a directory, whose marker a listing rolls up.
func (l Listed) Lookup() (Entry, bool) {
	fs, dir := l.dir.fs, l.dir.node
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if l.sighting.block == nil || l.sighting.asked.Before(dir.altered) {
		return Entry{}, false
	}
	return fs.enter(dir, l.sighting).entry(), true
}

// Read offers the entries from an offset on, until accept refuses one or they
// end. They count from 0, and the first two are "." and "..".
func (d *Dir) Read(ctx context.Context, offset uint64, accept func(Listed) bool) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if offset == 0 || offset < d.offset {
		d.rewind()
	}
	return d.fs.with(ctx, d.node, shared, func(o *op) error {
		for {
			for ; offset-d.offset < uint64(len(d.page)); offset++ {
				s := d.page[offset-d.offset]
				if !accept(Listed{Name: s.name, Inode: s.attr.Inode, Mode: s.attr.Mode, dir: d, sighting: s}) {
					return nil
				}
			}
			if d.ended {
				return d.err
			}
			page, err := d.fetch(o)
			if err != nil {
				return err
			}
			d.offset, d.page = d.offset+uint64(len(d.page)), page
		}
	})
}

func (d *Dir) rewind() {
	d.fs.mu.Lock()
	defer d.fs.mu.Unlock()
	parent := d.node
	if parent.id != Root {
		parent = parent.parent
	}
	d.page = []*sighting{{name: ".", attr: d.node.attr}, {name: "..", attr: parent.attr}}
	d.offset, d.after, d.stems, d.ended, d.err = 0, "", nil, false, nil
}

func (d *Dir) fetch(o *op) (page []*sighting, err error) {
	asked := time.Now()
	if d.node.id == Root {
		// If a catalog is out of reach, the others' streams come before the error.
		for s, err := range o.store.ListStreams(o.ctx) {
			if d.err = err; err == nil {
				page = append(page, o.streamSighting(&s, asked))
			}
		}
		d.ended = o.ctx.Err() == nil
		return page, o.ctx.Err()
	}
	prefix := o.state(d.node).id
	options := &client.BrowseOptions{Prefix: prefix, Delimiter: "/", Limit: pageEntries}
	if d.after != "" {
		options.After = prefix + d.after
	}
	entries, err := o.list(d.node.stream, options)
	if err != nil {
		return nil, err
	}
	d.ended = len(entries) < pageEntries
	for _, e := range entries {
		d.after = e.Name[len(prefix):]
		if d.after == "" && e.Block.SizeBytes == 0 {
			continue // the directory's own marker
		}
		s := o.sightingOf(d.node.stream, prefix, d.after, e.Block, asked)
		d.stems = slices.DeleteFunc(d.stems, func(stem string) bool { return !strings.HasPrefix(d.after, stem) })
		if e.Block != nil {
			d.stems = append(d.stems, d.after)
		} else {
			s.name = nameOf(d.after, slices.Contains(d.stems, s.name))
		}
		page = append(page, s)
	}
	return page, nil
}
