package files

import (
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/client"
)

// NodeID names a file that has been looked up. None is used twice.
type NodeID uint64

// Root is the directory of streams.
const Root NodeID = 1

// Entry is a node that has gained a lookup.
type Entry struct {
	Node NodeID
	Attr
}

// node is what is known of one file or directory.
type node struct {
	id     NodeID
	dir    bool
	stream *stream // nil for the root
	// turn is shared to read the file or look in the directory, and held alone to
	// change it.
	turn *semaphore.Weighted

	// The tree's fields, which FS.mu guards.
	parent     *node
	name       string
	segment    string // empty for a stream
	children   map[string]*node
	lookups    uint64
	handles    int
	writers    int
	orphan     string        // the part that holds the file, once unlinked while open
	gone       bool          // its name now means another file, or none
	block      *client.Block // as last committed; a directory's marker, or nil
	attr       Attr          // with the changes that are pending
	checked    time.Time     // block was true at some time after this
	altered    time.Time     // when this FS last changed the directory's entries
	epoch      uint64        // moves whenever the bytes may have
	cached     uint64        // the epoch of the bytes that the caller may be keeping
	due        *time.Timer   // commits the pending changes; nil if there are none
	lost       *lostWrites   // the latest
	lostBefore *lostWrites   // the latest when it last had no writers
	locks      *lockTable

	// The pending changes, which turn guards. There is a draft or a file, not both.
	draft     *draft
	file      *overwrite
	dirtyKeys []string // attributes
}

// stream is what the nodes of one stream share.
type stream struct {
	name string
	// paths is shared by whoever uses an id, and held alone to rename a directory.
	paths *semaphore.Weighted
}

func (n *node) isStream() bool { return n.parent != nil && n.parent.id == Root }

// state is a node's tree fields at one instant.
type state struct {
	id     string // a directory's is the prefix of those in it
	orphan bool   // id names a part
	gone   bool
	dirty  bool
	block  *client.Block
	attr   Attr
	epoch  uint64
}

func (fs *FS) state(n *node) state {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return state{id: n.blockID(), orphan: n.orphan != "", gone: n.gone, dirty: n.due != nil, block: n.block, attr: n.describe(), epoch: n.epoch}
}

// The rest of this file's lower-case methods need FS.mu.

func (n *node) blockID() string {
	if n.orphan != "" {
		return n.orphan
	}
	var segments []string
	for ; n != nil; n = n.parent {
		segments = append(segments, n.segment)
	}
	slices.Reverse(segments)
	return strings.Join(segments, "")
}

func (n *node) describe() Attr {
	a := n.attr
	a.Unlinked, a.ValidFor = n.orphan != "" || n.gone, cacheFor
	if n.due == nil && n.orphan == "" && n.id != Root {
		a.ValidFor = max(cacheFor-time.Since(n.checked), 0)
	}
	return a
}

func (fs *FS) newNode(s *stream, dir bool) *node {
	fs.lastID++
	n := &node{id: fs.lastID, dir: dir, stream: s, turn: semaphore.NewWeighted(alone)}
	if dir {
		n.children = map[string]*node{}
	}
	fs.nodes[n.id] = n
	return n
}

// attach gives n a name, which whatever had it loses.
func (n *node) attach(parent *node, name, segment string) {
	n.detach()
	if old := parent.children[name]; old != nil {
		old.detach()
	}
	n.parent, n.name, n.segment, n.gone = parent, name, segment, false
	parent.children[name] = n
}

func (n *node) detach() {
	if n.gone = true; n.parent != nil && n.parent.children[n.name] == n {
		delete(n.parent.children, n.name)
	}
}

// sighting is what the store said of one name.
type sighting struct {
	name, segment string
	stream        string // if it is a stream
	block         *client.Block
	attr          Attr
	asked         time.Time
}

// adopt takes in a sighting, unless the node knows better.
func (n *node) adopt(s *sighting) {
	if n.due == nil && !s.asked.Before(n.checked) {
		n.setBlock(s.block)
		n.attr, n.checked = s.attr, s.asked
	}
}

func (n *node) setBlock(b *client.Block) {
	if !sameVersion(n.block, b) {
		n.epoch++
	}
	n.block = b
}

func sameVersion(a, b *client.Block) bool {
	return a == b || a != nil && b != nil && a.Seq == b.Seq && a.Version == b.Version
}

// is reports whether a sighting of the node's name is of the same file. A
// directory is no more than its name.
func (n *node) is(s *sighting) bool {
	return n.segment == s.segment && (n.dir || n.attr.Inode == s.attr.Inode && (n.attr.Mode^s.attr.Mode)&^permissionBits == 0)
}

// enter counts a lookup of what was sighted in a directory.
func (fs *FS) enter(dir *node, s *sighting) *node {
	n := dir.children[s.name]
	if n == nil || !n.is(s) && !s.asked.Before(n.checked) {
		in := dir.stream
		if in == nil {
			in = &stream{name: s.stream, paths: semaphore.NewWeighted(alone)}
		}
		n = fs.newNode(in, s.attr.IsDir())
		n.attach(dir, s.name, s.segment)
	}
	n.adopt(s)
	n.lookups++
	return n
}

func (n *node) entry() Entry { return Entry{n.id, n.describe()} }

// Forget takes back lookups of a node. With the last, the node is gone.
func (fs *FS) Forget(id NodeID, lookups uint64) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if n := fs.nodes[id]; n != nil && id != Root {
		if n.lookups -= min(lookups, n.lookups); n.lookups == 0 {
			delete(fs.nodes, id)
			if n.handles == 0 {
				n.detach()
			}
		}
	}
}

// Name is a name in a directory.
type Name struct {
	Dir  NodeID
	Name string
}

// Surplus returns the names of idle files that the caller should forget, if it
// is to keep no more than limit nodes. It goes a tenth further.
func (fs *FS) Surplus(limit int) (names []Name) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if len(fs.nodes) <= limit {
		return nil
	}
	for _, n := range fs.nodes {
		if len(fs.nodes)-len(names) <= limit-limit/10 {
			break
		}
		if !n.dir && !n.gone && n.handles == 0 {
			names = append(names, Name{n.parent.id, n.name})
		}
	}
	return names
}
