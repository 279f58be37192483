package lease

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

func release() *kit.Command {
	return &kit.Command{
		Name: "release", Args: "STREAM KEY", Summary: "end a lease early", Client: true,
		Example: `elfctl lease release plant/boiler "$key"`,
		Run: func(ctx context.Context, c *kit.Call) error {
			stream, key := c.Args[0], c.Args[1]
			if err := c.Client.ReleaseLease(ctx, stream, key); err != nil {
				return err
			}
			return c.Done(map[string]any{"key": key, "seconds": 0}, "released the lease on %s", stream)
		},
	}
}
