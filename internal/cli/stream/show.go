package stream

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

func show() *kit.Command {
	var o client.MetaOptions
	return &kit.Command{
		Name: "show", Args: "NAME", Summary: "show a stream's settings, metadata and size", Client: true,
		Example: "elfctl stream show plant/boiler --latest",
		Flags:   []*kit.Flag{kit.Bool(&o.Latest, "latest", "ask the stream's owner, not the fog's cache")},
		Run: func(ctx context.Context, c *kit.Call) error {
			stream, err := c.Client.GetStreamMeta(ctx, c.Args[0], &o)
			if err != nil {
				return err
			}
			return printStream(c, stream)
		},
	}
}
