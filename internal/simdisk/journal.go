package simdisk

import (
	"maps"
	"math/rand/v2"
	"slices"
)

// maxJournal operations may be unsynced. Older ones reach the disk by themselves.
const maxJournal = 1024

// edit sets one name in a directory, or removes it if target is nil.
type edit struct {
	dir    *inode
	name   string
	target *inode
}

// operation is the edits that reach the disk together: two for a rename.
type operation []edit

func (e edit) applyTo(entries map[string]*inode) {
	if e.target == nil {
		delete(entries, e.name)
	} else {
		entries[e.name] = e.target
	}
}

// do changes names now, and durably later.
func (v *volume) do(op ...edit) {
	for _, e := range op {
		if e.target != nil {
			v.retain(e.target)
		}
		if old := e.dir.entries[e.name]; old != nil {
			v.release(old)
		}
		e.applyTo(e.dir.entries)
	}
	if v.journal = append(v.journal, op); len(v.journal) > maxJournal {
		v.commit(0)
	}
}

func (v *volume) retain(n *inode) {
	if n.links++; n.links == 1 {
		v.usedBytes += n.sizeBytes
		for _, child := range n.entries {
			v.retain(child)
		}
	}
}

func (v *volume) release(n *inode) {
	if n.links--; n.links == 0 {
		v.usedBytes -= n.sizeBytes
		for _, child := range n.entries {
			v.release(child)
		}
	}
}

// commit makes one operation durable, which voids earlier edits of its names.
func (v *volume) commit(i int) {
	for _, e := range v.journal[i] {
		e.applyTo(e.dir.syncedEntries)
		for j := range i {
			v.journal[j] = slices.DeleteFunc(v.journal[j], func(old edit) bool { return old.dir == e.dir && old.name == e.name })
		}
	}
	v.journal = slices.Delete(v.journal, i, i+1)
}

func (v *volume) syncDir(dir *inode) {
	for i := 0; i < len(v.journal); {
		if len(v.journal[i]) == 0 || slices.ContainsFunc(v.journal[i], func(e edit) bool { return e.dir == dir }) {
			v.commit(i)
		} else {
			i++
		}
	}
}

// copyTo returns an independent volume in the same state, but for its locks.
func (v *volume) copyTo(d *Disk) *volume {
	copies := map[*inode]*inode{nil: nil}
	var twin func(*inode) *inode
	twin = func(n *inode) *inode {
		c, ok := copies[n]
		if ok {
			return c
		}
		c = n.copyData()
		if copies[n] = c; n.isDir() {
			c.entries, c.syncedEntries = map[string]*inode{}, map[string]*inode{}
		}
		for name, child := range n.entries {
			c.entries[name] = twin(child)
		}
		for name, child := range n.syncedEntries {
			c.syncedEntries[name] = twin(child)
		}
		return c
	}
	c := newVolume(d, twin(v.root))
	for _, op := range v.journal {
		var edits operation
		for _, e := range op {
			edits = append(edits, edit{twin(e.dir), e.name, twin(e.target)})
		}
		c.journal = append(c.journal, edits)
	}
	return c
}

// afterPowerCut returns what a restart would find. One cut in three keeps
// nothing unsynced; the others keep the first few operations and some pages.
func (v *volume) afterPowerCut(d *Disk, rng *rand.Rand) *volume {
	c := v.copyTo(d)
	keep := []float64{0, 0.5, 1}[rng.IntN(3)]
	if keep > 0 {
		for range rng.IntN(len(c.journal) + 1) {
			c.commit(0)
		}
	}
	var settle func(*inode)
	settle = func(n *inode) {
		if n.links = 0; !n.isDir() {
			n.loseUnsynced(rng, keep)
			return
		}
		n.entries = maps.Clone(n.syncedEntries)
		for _, name := range slices.Sorted(maps.Keys(n.entries)) {
			settle(n.entries[name])
		}
	}
	settle(c.root)
	return newVolume(d, c.root)
}
