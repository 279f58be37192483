package simulate

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/experiment/hot"
)

func hotCommand() *kit.Command {
	o := hot.Options{Blocks: 100, Reads: 2000}
	return &kit.Command{
		Name: "hot", Summary: "measure what cache copies and cached metadata save",
		Example: "elfctl sim hot",
		Flags:   []*kit.Flag{kit.Int(&o.Blocks, "blocks", 4, "how many blocks"), kit.Int(&o.Reads, "reads", 16, "how many reads")},
		Run:     func(ctx context.Context, c *kit.Call) error { return hot.Run(ctx, o, c.Stdout) },
	}
}
