package mount

import (
	"context"
	"maps"
	"slices"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/elfstore/elfstore/internal/gateway/files"
	"github.com/elfstore/elfstore/internal/model"
)

// labelSpace is the name space of extended attributes that holds the labels.
// There is no other.
const labelSpace = "user."

// reply copies a value out, or says how much room it needs.
func (b *bridge) reply(interrupt <-chan struct{}, in *fuse.InHeader, dest []byte, value func(labels map[string]string) (string, error)) (size uint32, status fuse.Status) {
	status = b.serve(interrupt, in, func(ctx context.Context, id files.NodeID) error {
		labels, err := b.tree.Labels(ctx, id)
		if err != nil {
			return err
		}
		text, err := value(labels)
		if size = uint32(len(text)); copy(dest, text) < len(text) {
			return syscall.ERANGE
		}
		return err
	})
	return size, status
}

func (b *bridge) GetXAttr(interrupt <-chan struct{}, in *fuse.InHeader, attr string, dest []byte) (uint32, fuse.Status) {
	name, ok := strings.CutPrefix(attr, labelSpace)
	if !ok {
		return 0, fuse.ENOTSUP
	}
	return b.reply(interrupt, in, dest, func(labels map[string]string) (string, error) {
		if value, ok := labels[name]; ok {
			return value, nil
		}
		return "", syscall.ENODATA
	})
}

func (b *bridge) ListXAttr(interrupt <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	return b.reply(interrupt, in, dest, func(labels map[string]string) (string, error) {
		var list strings.Builder
		for _, name := range slices.Sorted(maps.Keys(labels)) {
			list.WriteString(labelSpace + name + "\x00")
		}
		return list.String(), nil
	})
}

func (b *bridge) relabel(interrupt <-chan struct{}, in *fuse.InHeader, attr string, edit func(labels map[string]string, name string, present bool) error) fuse.Status {
	name, ok := strings.CutPrefix(attr, labelSpace)
	if !ok {
		return fuse.ENOTSUP
	}
	return b.serve(interrupt, in, func(ctx context.Context, id files.NodeID) error {
		return b.tree.Relabel(ctx, id, func(labels map[string]string) error {
			_, present := labels[name]
			return edit(labels, name, present)
		})
	})
}

func (b *bridge) SetXAttr(interrupt <-chan struct{}, in *fuse.SetXAttrIn, attr string, value []byte) fuse.Status {
	return b.relabel(interrupt, &in.InHeader, attr, func(labels map[string]string, name string, present bool) error {
		switch {
		case present && in.Flags&unix.XATTR_CREATE != 0:
			return syscall.EEXIST
		case !present && in.Flags&unix.XATTR_REPLACE != 0:
			return syscall.ENODATA
		case len(value) > model.MaxLabelValueBytes:
			return syscall.E2BIG
		}
		labels[name] = string(value)
		return nil
	})
}

func (b *bridge) RemoveXAttr(interrupt <-chan struct{}, in *fuse.InHeader, attr string) fuse.Status {
	return b.relabel(interrupt, in, attr, func(labels map[string]string, name string, present bool) error {
		if !present {
			return syscall.ENODATA
		}
		delete(labels, name)
		return nil
	})
}
