package operate

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

func nodeResume() *kit.Command {
	return &kit.Command{
		Name: "resume", Args: "ID", Summary: "end a drain, so that the node takes data again", Client: true,
		Example: "elfctl node resume pi-17",
		Run: func(ctx context.Context, c *kit.Call) error {
			r, err := c.Client.ResumeNode(ctx, c.Args[0])
			if err != nil {
				return err
			}
			r.Remaining = 0
			return printNode(c, r, "resumed")
		},
	}
}
