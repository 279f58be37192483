package stream

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

func drop() *kit.Command {
	var yes bool
	return &kit.Command{
		Name: "drop", Args: "NAME", Summary: "delete a stream with all its blocks and checkpoints", Client: true,
		Example: "elfctl stream drop plant/boiler --yes",
		Flags:   []*kit.Flag{kit.Bool(&yes, "yes", "confirm; this cannot be undone")},
		Run: func(ctx context.Context, c *kit.Call) error {
			name := c.Args[0]
			if !yes {
				return kit.Usagef("this deletes %q with all its blocks and checkpoints for good; add --yes to go ahead", name)
			}
			if err := c.Client.DropStream(ctx, name); err != nil {
				return err
			}
			return c.Done(shape.Dropped(name), "dropped %s", name)
		},
	}
}
