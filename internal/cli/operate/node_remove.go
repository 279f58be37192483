package operate

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

func nodeRemove() *kit.Command {
	var o client.RemoveNodeOptions
	return &kit.Command{
		Name: "remove", Args: "ID", Summary: "take an edge or a fog out of the federation for good", Client: true,
		Details: "Drain a node that still works first. What it held is otherwise copied anew from the other replicas.\n" +
			"For a fog, the command waits until its catalogs have moved.",
		Example: "elfctl node remove pi-17",
		Flags:   []*kit.Flag{kit.Bool(&o.Force, "force", "remove it even though that leaves blocks with no copy")},
		Run: func(ctx context.Context, c *kit.Call) error {
			r, err := follow(ctx, c, func() (client.NodeReport, bool, error) {
				r, err := c.Client.RemoveNode(ctx, c.Args[0], &o)
				return r, r.Kind != "fog" || r.Remaining == 0, err
			})
			if err != nil {
				return err
			}
			return printNode(c, r, "removed")
		},
	}
}
