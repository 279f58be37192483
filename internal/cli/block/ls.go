package block

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
)

// List is "elfctl ls".
func List() *kit.Command {
	var q client.Query
	from, to := kit.TimeRange(&q.From, &q.To)
	return &kit.Command{
		Name: "ls", Args: "STREAM", Summary: "list a stream's blocks in sequence order", Client: true,
		Example: "elfctl ls plant/boiler --from 2h",
		Flags:   []*kit.Flag{from, to, kit.Where(&q), limitFlag(&q.Limit), checkpointFlag(&q.Checkpoint)},
		Run: func(ctx context.Context, c *kit.Call) error {
			// An empty name would search every stream.
			q.Stream = c.Args[0]
			if err := model.ValidStreamName(q.Stream); err != nil {
				return err
			}
			return kit.PrintList(c, kit.BlockView(), c.Hashed(ctx, c.Client.FindBlock(ctx, q)))
		},
	}
}

func limitFlag(dst *int) *kit.Flag { return kit.Int(dst, "limit", 1, "stop after this many blocks") }

func checkpointFlag(dst *string) *kit.Flag {
	return kit.String(dst, "checkpoint", "NAME", "read the stream as this checkpoint holds it").Check(model.ValidCheckpointName)
}
