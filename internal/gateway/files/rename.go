package files

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

// maxRenamedBlocks is what one edit can move, with a change to spare for the
// marker of the directory that is left.
const maxRenamedBlocks = (model.MaxChanges - 1) / 2

// move is one rename in progress.
type move struct {
	*op
	from, to *node // directories
	source   *node
	target   *node // nil if the new name is free
	name     string
	segment  string
	replace  bool
	keep     []client.Change
}

// Rename moves a file or a directory in one commit. What cannot be moved so is
// EXDEV, which tells programs to copy it: a stream, anything bound for another
// stream, and a directory of more blocks than an edit can change.
func (fs *FS) Rename(ctx context.Context, from, to Name, replace bool) error {
	fromDir, fromErr := fs.node(from.Dir)
	toDir, toErr := fs.node(to.Dir)
	if err := cmp.Or(fromErr, toErr, fs.writable()); err != nil {
		return err
	}
	m := move{op: &op{FS: fs, ctx: ctx}, from: fromDir, to: toDir, source: fs.child(fromDir, from.Name), name: to.Name, segment: to.Name, replace: replace}
	defer m.release()
	switch {
	case !fromDir.dir || !toDir.dir:
		return syscall.ENOTDIR
	case m.source == nil:
		return syscall.ENOENT
	case fromDir.id == Root || toDir.id == Root || fromDir.stream != toDir.stream:
		return syscall.EXDEV
	}
	paths, rename := shared, m.renameFile
	if m.source.dir {
		paths, rename, m.segment = alone, m.renameDirectory, to.Name+"/"
	}
	if err := m.take(fromDir.stream.paths, paths); err != nil {
		return err
	}
	if err := m.takeAll(fromDir, toDir); err != nil {
		return err
	}
	if m.target = fs.child(toDir, to.Name); m.target == m.source && replace {
		return nil
	}
	if err := m.prepare(); err != nil {
		return err
	}
	return rename()
}

func (m *move) newID() string { return m.state(m.to).id + m.segment }

// prepare refuses what POSIX does, and sees to the directory that is left.
func (m *move) prepare() (err error) {
	old := m.state(m.source)
	switch {
	case old.gone || m.state(m.to).gone:
		return syscall.ESTALE
	case m.target != nil && !m.replace:
		return syscall.EEXIST
	case m.source.dir && strings.HasPrefix(m.state(m.to).id, old.id):
		return syscall.EINVAL
	case m.target != nil && m.target.dir && strings.HasPrefix(old.id, m.state(m.target).id):
		return syscall.ENOTEMPTY
	case m.target != nil && m.target.dir && !m.source.dir:
		return syscall.EISDIR
	case m.target != nil && !m.target.dir && m.source.dir:
		return syscall.ENOTDIR
	}
	if m.target != nil { // which may go by an alias
		m.segment = strings.TrimPrefix(m.state(m.target).id, m.state(m.to).id)
	}
	if err = checkNewName(m.name, m.newID()); err == nil && m.from != m.to {
		m.keep, err = m.keepDirectory(m.from)
	}
	return err
}

func (m *move) renameFile() error {
	if err := m.takeAll(m.source, m.target); err != nil {
		return err
	}
	// A name must not come to mean less than was written under the old one.
	if err := m.settle(m.source); err != nil {
		return err
	}
	if m.target != nil {
		if _ = m.settle(m.target); m.ctx.Err() != nil {
			return m.ctx.Err()
		}
	}
	action := client.EditCreate
	if m.replace {
		action = client.EditRecreate
	}
	return m.current(func() error {
		old := m.state(m.source)
		renamed := m.copyAs(old.block, action, m.newID())
		renamed.Sources[0].ID, renamed.Attributes[ctimeKey] = old.id, formatTime(time.Now())
		changes := append(m.rescue(m.target), erase(old.id), renamed)
		blocks, err := m.edit(m.from.stream, append(changes, m.keep...)...)
		if err != nil {
			return err
		}
		if m.target != nil {
			m.removed(m.target, changes[0], &blocks[0])
		}
		m.moved(&blocks[len(changes)-1])
		return nil
	}, m.source, m.target)
}

// renameDirectory holds the stream's paths alone, so nothing here uses an id.
func (m *move) renameDirectory() error {
	oldPrefix, newPrefix := m.state(m.source).id, m.newID()
	for _, n := range m.openNodes() {
		if n.stream == m.from.stream && strings.HasPrefix(m.state(n).id, oldPrefix) {
			if err := m.settle(n); err != nil {
				return err
			}
		}
	}
	return m.current(func() error {
		changes, err := m.planDirectory(oldPrefix, newPrefix)
		if err != nil {
			return err
		}
		blocks, err := m.edit(m.from.stream, append(changes, m.keep...)...)
		switch {
		case errors.Is(err, client.ErrInvalid): // too many pieces or labels for one edit
			return syscall.EXDEV
		case errors.Is(err, client.ErrExists):
			return syscall.ENOTEMPTY
		case err != nil:
			return err
		}
		m.moved(&blocks[0])
		return nil
	})
}

func (m *move) planDirectory(oldPrefix, newPrefix string) (changes []client.Change, err error) {
	if err := m.requireEmpty(m.from.stream, newPrefix); err != nil {
		return nil, err
	}
	entries, err := m.list(m.from.stream, &client.BrowseOptions{Prefix: oldPrefix, Limit: maxRenamedBlocks + 1})
	switch {
	case err != nil:
		return nil, err
	case len(entries) == 0:
		return nil, syscall.ENOENT
	case len(entries) > maxRenamedBlocks:
		return nil, syscall.EXDEV
	}
	for _, e := range entries {
		id, action := newPrefix+e.Name[len(oldPrefix):], client.EditCreate
		if len(id) > model.MaxBlockIDBytes {
			return nil, syscall.ENAMETOOLONG
		}
		if id == newPrefix && m.replace {
			action = client.EditRecreate
		}
		changes = append(changes, m.copyAs(e.Block, action, id), client.Change{Action: client.EditDelete, ID: e.Name})
	}
	if entries[0].Name != oldPrefix && m.target != nil {
		changes = append(changes, client.Change{Action: client.EditDeleteIfPresent, ID: newPrefix})
	}
	return changes, nil
}

// moved records the rename, given the first block under the new name. Those
// below a directory are found again when they are next used.
func (m *move) moved(first *client.Block) {
	now := time.Now()
	s := m.sightingOf(m.to.stream, m.state(m.to).id, m.segment, first, now)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.source.attach(m.to, m.name, m.segment)
	m.source.adopt(s)
	m.from.altered, m.to.altered = now, now
}
