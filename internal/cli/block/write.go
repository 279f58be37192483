package block

import (
	"context"
	"io"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Write is "elfctl write".
func Write() *kit.Command {
	var o client.WriteOptions
	var offsetBytes int64
	var sparse bool
	return &kit.Command{
		Name: "write", Args: "STREAM ID FILE", Summary: "write over a range of a block, as its next version", Client: true,
		Details: "Only those bytes are sent and stored. The block grows if they run past its end. FILE may be - for stdin. " +
			"The new version has no SHA-256 until stat works it out.",
		Example: "elfctl write images disk.img sector.bin --offset 1MiB",
		Flags: []*kit.Flag{
			kit.Size(&offsetBytes, "offset", "where in the block the bytes go").Required(),
			kit.Bool(&sparse, "sparse", "allow an offset past the end, and fill the gap with zeros"),
			kit.Int(&o.IfVersion, "if-version", 1, "write only if this is the block's version"),
			leaseFlag(&o.Lease),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			return sendFile(ctx, c, func(data io.Reader, sizeBytes int64) (client.Block, error) {
				o.SizeBytes, o.NoGap = sizeBytes, !sparse
				return c.Client.WriteAt(ctx, c.Args[0], c.Args[1], offsetBytes, data, &o)
			})
		},
	}
}

// Truncate is "elfctl truncate".
func Truncate() *kit.Command {
	var o client.WriteOptions
	var sizeBytes int64
	return &kit.Command{
		Name: "truncate", Args: "STREAM ID", Summary: "cut or extend a block, as its next version", Client: true,
		Details: "A larger size adds zeros, which take no space. No bytes are sent.",
		Example: "elfctl truncate images disk.img --size 2GiB",
		Flags: []*kit.Flag{
			kit.Size(&sizeBytes, "size", "the block's new size").Required(),
			kit.Int(&o.IfVersion, "if-version", 1, "truncate only if this is the block's version"),
			leaseFlag(&o.Lease),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			block, err := c.Client.TruncateBlock(ctx, c.Args[0], c.Args[1], sizeBytes, &o)
			if err != nil {
				return err
			}
			return c.PrintBlock(block)
		},
	}
}
