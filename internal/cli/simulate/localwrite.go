package simulate

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/experiment/localwrite"
)

func localWriteCommand() *kit.Command {
	o := localwrite.Options{Seed: 1}
	return &kit.Command{
		Name: "localwrite", Summary: "compare local writes with remote ones, as the AwareFS paper does",
		Details: "It runs in real time over simulated 90 Mbit/s links, for under a minute, and needs about 1 GB of memory.",
		Example: "elfctl sim localwrite --plots out",
		Flags: []*kit.Flag{
			kit.Int(&o.Writes, "writes", 1, "how many writes in each step, in place of 200, 128 and 64"),
			kit.Int(&o.Seed, "seed", 1, "the seed of the offsets"),
			kit.String(&o.Dir, "plots", "DIR", "where to write the plot, as SVG"),
		},
		Run: func(ctx context.Context, c *kit.Call) error { return localwrite.Run(ctx, o, c.Stdout) },
	}
}
