package block

import (
	"context"
	"errors"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Tail is "elfctl tail".
func Tail() *kit.Command {
	var options client.TailOptions
	return &kit.Command{
		Name: "tail", Args: "STREAM", Summary: "print a stream's blocks from a sequence number on, and follow it", Client: true,
		Details: "Each block is printed once, in order, through any failover. A place that cannot be resumed from is an\n" +
			"error: past the head (exit 2), a dropped stream (3), a stream created again, or blocks that retention\n" +
			"has deleted unread (4).",
		Example: "elfctl tail plant/boiler --after 120 --follow --json",
		Flags: []*kit.Flag{
			kit.Int(&options.AfterSeq, "after", 0, "start after this sequence number (default: at the oldest block)"),
			kit.String(&options.StreamID, "stream-id", "ID", "fail unless the stream is still the one with this stream_id"),
			kit.Bool(&options.Follow, "follow", "wait for new blocks until interrupted").Alias("f"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			view := kit.BlockView()
			view.Live = options.Follow
			err := kit.PrintList(c, view, c.Hashed(ctx, c.Client.Tail(ctx, c.Args[0], &options)))
			if options.Follow && errors.Is(err, context.Canceled) && ctx.Err() != nil {
				return nil // an interrupt is how following ends
			}
			return err
		},
	}
}
