package files

import (
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
)

// Share copies up to lengthBytes from another file without moving them, and
// returns how many there were. If it cannot, the error is EXDEV: nothing has
// changed, and the caller should read and write them.
func (h *Handle) Share(ctx context.Context, from *Handle, fromOffset, offset, lengthBytes int64) (int64, error) {
	if from.node.stream != h.node.stream {
		return 0, syscall.EXDEV
	}
	if err := h.fs.sync(ctx, from.node); err != nil {
		return 0, err
	}
	source := h.fs.state(from.node)
	lengthBytes = max(min(lengthBytes, source.block.SizeBytes-fromOffset), 0)
	return lengthBytes, h.write(ctx, offset, lengthBytes, func(o *op, n *node, _ int64) error {
		if err := o.settle(n); err != nil {
			return err
		}
		// It is committed now, and apart from any write, since its source may not last.
		st, d := o.state(n), draft{offset: offset, pieces: []piece{{Source: client.Source{
			ID: source.id, Part: source.orphan, Seq: source.block.Seq, Version: source.block.Version,
			OffsetBytes: fromOffset, LengthBytes: lengthBytes,
		}}}}
		st.attr.Modified, st.attr.Changed = time.Now(), time.Now()
		blocks, err := o.edit(n.stream, st.update(&d, st.attr.encode()))
		if errors.Is(err, client.ErrStaleVersion) || errors.Is(err, client.ErrNotFound) || errors.Is(err, client.ErrInvalid) {
			return syscall.EXDEV
		} else if err == nil {
			o.committed(n, st.attr, &blocks[0])
		}
		return err
	})
}
