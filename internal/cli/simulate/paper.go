package simulate

import (
	"context"
	"io"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/experiment/paper"
)

func paperCommands() []*kit.Command {
	return []*kit.Command{
		deploymentCommand("d20", "rerun the ElfStore paper's experiments on 4 fogs and 16 edges", paper.D20),
		deploymentCommand("d272", "rerun the ElfStore paper's experiments on 16 fogs and 256 edges", paper.D272),
		{
			Name: "links", Summary: "measure puts over long links and over thin ones", Example: "elfctl sim links",
			Run: func(ctx context.Context, c *kit.Call) error { return paper.Links(ctx, c.Stdout) },
		},
	}
}

func deploymentCommand(name, summary string, run func(context.Context, paper.Options, io.Writer) error) *kit.Command {
	o := paper.Options{Loops: 2, PlotDir: "plots", Seed: 1}
	return &kit.Command{
		Name: name, Summary: summary,
		Details: "It runs in real time over simulated 90 Mbit/s links, for a minute or two. Every replica is held in\n" +
			"memory: allow 1 GB a loop for d20, and 3 GB for d272.",
		Example: "elfctl sim " + name + " --loops 4 --plots out",
		Flags: []*kit.Flag{
			kit.Int(&o.Loops, "loops", 1, "how many blocks each client puts and gets; the paper has 100"),
			kit.String(&o.PlotDir, "plots", "DIR", "where to write the SVG plots"),
			kit.Int(&o.Seed, "seed", 1, "the seed of the reliabilities and the clients' choices"),
		},
		Run: func(ctx context.Context, c *kit.Call) error { return run(ctx, o, c.Stdout) },
	}
}
