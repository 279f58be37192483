package lease

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

func open() *kit.Command {
	var length time.Duration
	return &kit.Command{
		Name: "open", Args: "STREAM", Summary: "take a stream's lease", Client: true,
		Details: "While another client's lease is active, the exit code is 4.",
		Example: "elfctl lease open plant/boiler --for 5m",
		Flags:   []*kit.Flag{kit.Duration(&length, "for", "how long to hold it (default 100s)").AtLeast(time.Millisecond)},
		Run: func(ctx context.Context, c *kit.Call) error {
			l, err := c.Client.OpenStream(ctx, c.Args[0], length)
			if err != nil {
				return err
			}
			return printLease(c, l)
		},
	}
}
