package block

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Stat is "elfctl stat".
func Stat() *kit.Command {
	return &kit.Command{
		Name: "stat", Args: "STREAM ID", Summary: "describe a block and its replicas", Client: true,
		Example: "elfctl stat plant/boiler monday",
		Run: func(ctx context.Context, c *kit.Call) error {
			block, err := c.Client.StatBlock(ctx, c.Args[0], c.Args[1])
			if err != nil {
				return err
			}
			if block, err = c.Hash(ctx, block); err != nil {
				return err
			}
			return c.PrintBlock(block)
		},
	}
}
