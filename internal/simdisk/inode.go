package simdisk

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"
)

const pageBytes = 4096

// A page is changed in place only while it is dirty, so copies of a disk share
// the others. A nil page is all zeros.
type page [pageBytes]byte

var (
	zeros   page
	serials atomic.Int64
)

// inode is a file, or a directory if it has entries.
type inode struct {
	serial   int64
	modified time.Time
	links    int

	entries, syncedEntries map[string]*inode

	pages                  []*page
	dirty                  map[int]*page // what each dirty page held at the last sync
	sizeBytes, syncedBytes int64
}

func newFile() *inode { return &inode{serial: serials.Add(1), modified: time.Now()} }

func newDir() *inode {
	n := newFile()
	n.entries, n.syncedEntries = map[string]*inode{}, map[string]*inode{}
	return n
}

func (n *inode) isDir() bool { return n.entries != nil }

func (n *inode) readAt(b []byte, at int64) (done int) {
	b = b[:max(min(int64(len(b)), n.sizeBytes-at), 0)]
	for done < len(b) {
		p := n.pages[at/pageBytes]
		if p == nil {
			p = &zeros
		}
		step := copy(b[done:], p[at%pageBytes:])
		done, at = done+step, at+int64(step)
	}
	return done
}

func (n *inode) writeAt(b []byte, at int64) {
	n.sizeBytes, n.modified = max(n.sizeBytes, at+int64(len(b))), time.Now()
	for int64(len(n.pages))*pageBytes < n.sizeBytes {
		n.pages = append(n.pages, nil)
	}
	for len(b) > 0 {
		i, offset := int(at/pageBytes), int(at%pageBytes)
		step := min(len(b), pageBytes-offset)
		if n.pages[i] != nil || !bytes.Equal(b[:step], zeros[:step]) {
			copy(n.dirtyPage(i)[offset:], b[:step])
		}
		b, at = b[step:], at+int64(step)
	}
}

func (n *inode) dirtyPage(i int) *page {
	if _, ok := n.dirty[i]; !ok {
		if n.dirty == nil {
			n.dirty = map[int]*page{}
		}
		n.dirty[i], n.pages[i] = n.pages[i], clonePage(n.pages[i])
	}
	return n.pages[i]
}

func clonePage(p *page) *page {
	c := new(page)
	if p != nil {
		*c = *p
	}
	return c
}

// truncate shortens the file. The caller syncs it afterwards.
func (n *inode) truncate(sizeBytes int64) {
	n.sizeBytes, n.pages = sizeBytes, n.pages[:(sizeBytes+pageBytes-1)/pageBytes]
	if tail := sizeBytes % pageBytes; tail > 0 {
		clear(n.dirtyPage(len(n.pages) - 1)[tail:])
	}
}

func (n *inode) sync() { n.dirty, n.syncedBytes = nil, n.sizeBytes }

// copyData returns an inode with the same bytes, synced or not, and no entries.
func (n *inode) copyData() *inode {
	c := &inode{
		serial: n.serial, modified: n.modified, sizeBytes: n.sizeBytes, syncedBytes: n.syncedBytes,
		pages: slices.Clone(n.pages), dirty: maps.Clone(n.dirty),
	}
	for i := range c.dirty {
		c.pages[i] = clonePage(c.pages[i])
	}
	return c
}

// loseUnsynced gives the file some length between its synced and its present
// one, and keeps each dirty page with the given chance.
func (n *inode) loseUnsynced(rng *rand.Rand, keep float64) {
	for _, i := range slices.Sorted(maps.Keys(n.dirty)) {
		if rng.Float64() >= keep {
			n.pages[i] = n.dirty[i]
		}
	}
	n.dirty = nil
	if grown := n.sizeBytes - n.syncedBytes; grown > 0 && keep == 0 {
		n.truncate(n.syncedBytes)
	} else if grown > 0 && rng.IntN(2) == 0 {
		n.truncate(n.syncedBytes + rng.Int64N(grown))
	}
	n.sync()
}
