package simulate

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/experiment/jrap"
)

func jrapCommand() *kit.Command {
	o := jrap.Options{Clusters: 100, Seed: 1}
	var pushdownBytes int64
	return &kit.Command{
		Name: "jrap", Summary: "compare the job planner with simpler placements, as the iStore paper does",
		Details: "The times come from the planner's model, on random clusters of 50 nodes. With --pushdown it\n" +
			"instead runs real fogs and edges on 90 Mbit/s links, with twice that much data in a temporary directory.",
		Example: "elfctl sim jrap --plots plots\nelfctl sim jrap --pushdown 500MB",
		Flags: []*kit.Flag{
			kit.Int(&o.Clusters, "clusters", 1, "how many clusters to average over"),
			kit.Int(&o.Seed, "seed", 1, "the seed of the random choices"),
			kit.String(&o.Dir, "plots", "DIR", "where to write the plots, as SVG").Alias("out"),
			kit.Size(&pushdownBytes, "pushdown", "time an aggregate over this much data, on the edges and at the client").NotZero(),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			if pushdownBytes == 0 {
				return jrap.Run(o, c.Stdout)
			}
			m, err := jrap.MeasurePushdown(ctx, max(pushdownBytes, 1000))
			if err != nil {
				return err
			}
			return m.Print(c.Stdout)
		},
	}
}
