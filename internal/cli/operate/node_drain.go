package operate

import (
	"cmp"
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
)

// drainPatience allows for one large block under the repair rate cap.
const drainPatience = 2 * time.Minute

func nodeDrain() *kit.Command {
	var noWait bool
	return &kit.Command{
		Name: "drain", Args: "ID", Summary: "move everything off an edge or a fog", Client: true,
		Details: "It waits until nothing is left, or until nothing has moved for two minutes (or --timeout).\n" +
			"The drain goes on without this command, until elfctl node resume or remove.",
		Example: "elfctl node drain pi-17",
		Flags:   []*kit.Flag{kit.Bool(&noWait, "no-wait", "start the drain and return")},
		Run: func(ctx context.Context, c *kit.Call) error {
			patience := cmp.Or(c.ClientConfig.Timeout, drainPatience)
			var remaining int64
			var moved, told time.Time
			for pause := 50 * time.Millisecond; ; pause = min(2*pause, time.Second) {
				r, err := c.Client.DrainNode(ctx, c.Args[0])
				switch {
				case err != nil:
					return err
				case r.Remaining == 0:
					return printNode(c, r, "drained")
				case noWait:
					return printNode(c, r, "draining")
				case r.Remaining != remaining:
					remaining, moved = r.Remaining, time.Now()
					if kit.IsTerminal(c.Stderr) && time.Since(told) > 5*time.Second {
						told = moved
						c.Notef("%d still to move", remaining)
					}
				case time.Since(moved) > patience:
					return model.Errorf(model.Unavailable, "%s is still draining, and none of its last %d has moved for %s; check with elfctl status that other nodes are up and have room",
						c.Args[0], remaining, kit.FormatDuration(patience))
				}
				select {
				case <-time.After(pause):
				case <-ctx.Done():
					return ctx.Err()
				}
			}
		},
	}
}
