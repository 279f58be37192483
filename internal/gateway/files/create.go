package files

import (
	"context"
	"strings"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
)

// Template is what a new file starts as.
type Template struct {
	Owner
	Mode   uint32 // type and permissions
	Device uint32
	Target string // of a symbolic link
}

// Make creates a file of any type. A directory at the top is a stream with the
// default settings. Of several who make one name at once, all but one get EEXIST.
func (fs *FS) Make(ctx context.Context, in NodeID, name string, t Template) (Entry, error) {
	entry, _, err := fs.make(ctx, in, name, t, nil)
	return entry, err
}

// Create makes a regular file, as Make does, and opens it.
func (fs *FS) Create(ctx context.Context, in NodeID, name string, t Template, flags int) (Entry, *Handle, error) {
	t.Mode = syscall.S_IFREG | t.Mode&permissionBits
	return fs.make(ctx, in, name, t, func(n *node) *Handle { return fs.newHandle(n, flags) })
}

func (fs *FS) make(ctx context.Context, in NodeID, name string, t Template, open func(*node) *Handle) (entry Entry, h *Handle, err error) {
	err = fs.change(ctx, in, func(o *op, dir *node) error {
		parent, now := o.state(dir), time.Now()
		a := Attr{Owner: t.Owner, Mode: t.Mode, Device: t.Device, Modified: now, Changed: now}
		if parent.attr.Mode&syscall.S_ISGID != 0 {
			if a.GID = parent.attr.GID; a.IsDir() {
				a.Mode |= syscall.S_ISGID
			}
		}
		var s *sighting
		switch {
		case !dir.dir:
			err = syscall.ENOTDIR
		case parent.gone:
			err = syscall.ENOENT
		case o.child(dir, name) != nil:
			err = syscall.EEXIST
		case dir.id == Root:
			s, err = o.makeStream(name, &a)
		default:
			s, err = o.makeBlock(dir.stream, parent.id, name, &a, t.Target)
		}
		if err != nil {
			return err
		}
		fs.mu.Lock()
		defer fs.mu.Unlock()
		n := fs.enter(dir, s)
		if entry, dir.altered = n.entry(), time.Now(); open != nil {
			h = open(n)
		}
		return nil
	})
	return entry, h, err
}

// child returns what a name was last found to be, or nil.
func (fs *FS) child(dir *node, name string) *node {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return dir.children[name]
}

func (o *op) makeStream(name string, a *Attr) (*sighting, error) {
	if !a.IsDir() {
		return nil, syscall.EPERM
	}
	stream, ok := streamNamed(name)
	if err := checkNewName(stream, stream); err != nil {
		return nil, err
	} else if !ok {
		return nil, syscall.EINVAL
	}
	options := &client.CreateOptions{Meta: a.encode(modeKey, uidKey, gidKey)}
	s, err := o.store.CreateStream(o.ctx, stream, options)
	if err != nil {
		return nil, err
	}
	// Creating a stream again succeeds, but leaves its metadata.
	if s.Meta[ctimeKey] != options.Meta[ctimeKey] {
		return nil, syscall.EEXIST
	}
	return o.streamSighting(&s, time.Now()), nil
}

func (o *op) makeBlock(in *stream, prefix, name string, a *Attr, target string) (*sighting, error) {
	segment, keys := name, []string{modeKey, uidKey, gidKey}
	if a.IsDir() {
		segment += "/"
	}
	if a.Device != 0 {
		keys = append(keys, rdevKey)
	}
	id, attributes := prefix+segment, a.encode(keys...)
	if err := checkNewName(name, id); err != nil {
		return nil, err
	}
	attributes[inodeKey] = formatInode(newInode(), in.name, id)
	var b client.Block
	var err error
	if target == "" { // an edit needs no edge
		b, err = only(o.edit(in, client.Change{Action: client.EditCreate, ID: id, Attributes: attributes}))
	} else {
		options := &client.PutOptions{IfAbsent: true, Attributes: func() map[string]string { return attributes }}
		b, err = o.store.PutBlock(o.ctx, in.name, id, strings.NewReader(target), options)
	}
	if err != nil {
		return nil, err
	}
	return o.sightingOf(in, prefix, segment, &b, time.Now()), nil
}
