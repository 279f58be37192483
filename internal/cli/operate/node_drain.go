package operate

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

func nodeDrain() *kit.Command {
	var noWait bool
	return &kit.Command{
		Name: "drain", Args: "ID", Summary: "move everything off an edge or a fog", Client: true,
		Details: "It waits until nothing is left, or until nothing has moved for two minutes (or --timeout).\n" +
			"The drain goes on without this command, until elfctl node resume or remove.",
		Example: "elfctl node drain pi-17",
		Flags:   []*kit.Flag{kit.Bool(&noWait, "no-wait", "start the drain and return")},
		Run: func(ctx context.Context, c *kit.Call) error {
			r, err := follow(ctx, c, func() (client.NodeReport, bool, error) {
				r, err := c.Client.DrainNode(ctx, c.Args[0])
				return r, noWait || r.Remaining == 0, err
			})
			if err != nil {
				return err
			}
			if r.Remaining > 0 {
				return printNode(c, r, "draining")
			}
			return printNode(c, r, "drained")
		},
	}
}
