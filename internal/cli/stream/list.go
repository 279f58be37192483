package stream

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

func list() *kit.Command {
	return &kit.Command{
		Name: "list", Summary: "list every stream", Client: true,
		Example: "elfctl stream list",
		Run: func(ctx context.Context, c *kit.Call) error {
			return kit.PrintList(c, listView(), c.Client.ListStreams(ctx))
		},
	}
}
