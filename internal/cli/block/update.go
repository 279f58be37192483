package block

import (
	"context"
	"io"
	"math"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Update is "elfctl update".
func Update() *kit.Command {
	var o client.UpdateOptions
	return &kit.Command{
		Name: "update", Args: "STREAM ID FILE", Summary: "give a block new bytes, as its next version", Client: true,
		Details: "Its labels, time and sequence number stay. FILE may be - for stdin.",
		Example: "elfctl update plant/boiler monday corrected.csv --if-version 1",
		Flags: []*kit.Flag{
			kit.Int(&o.IfVersion, "if-version", 1, "update only if this is the block's version"),
			leaseFlag(&o.Lease),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			return sendFile(ctx, c, func(data io.Reader, sizeBytes int64) (client.Block, error) {
				o.SizeBytes = sizeBytes
				return c.Client.UpdateBlock(ctx, c.Args[0], c.Args[1], data, &o)
			})
		},
	}
}

// sendFile changes a block with the whole of the FILE in "STREAM ID FILE", and
// prints the new version.
func sendFile(ctx context.Context, c *kit.Call, send func(data io.Reader, sizeBytes int64) (client.Block, error)) error {
	in, err := c.OpenInput(ctx, c.Args[2])
	if err != nil {
		return err
	}
	block, err := send(in.Next(math.MaxInt64))
	in.Close()
	if err != nil {
		return err
	}
	return c.PrintBlock(block)
}
