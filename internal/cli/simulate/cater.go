package simulate

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/experiment/cater"
)

func caterCommand() *kit.Command {
	o := cater.Options{Seeds: 10, ScaleBudget: 3 * time.Second, PlotDir: "plots"}
	return &kit.Command{
		Name: "cater", Summary: "rerun the CATER paper's placement experiment, with plots",
		Details: "It takes about three minutes, and exits with 1 if a target is missed.",
		Example: "elfctl sim cater --plots /tmp/cater",
		Flags: []*kit.Flag{
			kit.Int(&o.Seeds, "seeds", 1, "how many workloads to average"),
			kit.Int(&o.OptimizeEvery, "optimize-every", 1, "also run the optimiser after this many changes (default: only when the heuristic fails)"),
			kit.Duration(&o.StepBudget, "budget", "the optimiser's time at each step (default: a fixed amount of work)").AtLeast(time.Millisecond),
			kit.Duration(&o.ScaleBudget, "scale-budget", "the optimiser's time for 240 applications").AtLeast(time.Millisecond),
			kit.String(&o.PlotDir, "plots", "DIR", "where to write the figures, as SVG"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			defer c.Notef("the figures go to %s", o.PlotDir)
			return cater.Run(ctx, o, c.Stdout)
		},
	}
}
