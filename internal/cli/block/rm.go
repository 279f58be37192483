package block

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

// Remove is "elfctl rm".
func Remove() *kit.Command {
	var o client.DeleteOptions
	return &kit.Command{
		Name: "rm", Args: "STREAM ID", Summary: "delete a block for good", Client: true,
		Example: "elfctl rm plant/boiler monday",
		Flags: []*kit.Flag{
			kit.Int(&o.IfVersion, "if-version", 1, "delete only if this is the block's version"),
			leaseFlag(&o.Lease),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			stream, id := c.Args[0], c.Args[1]
			if err := c.Client.DeleteBlock(ctx, stream, id, &o); err != nil {
				return err
			}
			return c.Done(shape.Deleted(stream, id), "deleted %s from %s", id, stream)
		},
	}
}
