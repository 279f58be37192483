package lease

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

func renew() *kit.Command {
	var length time.Duration
	return &kit.Command{
		Name: "renew", Args: "STREAM KEY", Summary: "extend a lease", Client: true,
		Details: "An expired lease can be renewed too, unless another client has taken it since.",
		Example: `elfctl lease renew plant/boiler "$key"`,
		Flags:   []*kit.Flag{kit.Duration(&length, "for", "how long from now (default: as long as before)").AtLeast(time.Millisecond)},
		Run: func(ctx context.Context, c *kit.Call) error {
			l, err := c.Client.RenewLease(ctx, c.Args[0], c.Args[1], length)
			if err != nil {
				return err
			}
			return printLease(c, l)
		},
	}
}
