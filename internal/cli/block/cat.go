package block

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
)

// catAhead is how many blocks are opened before their turn, which hides the
// round trip of each.
const catAhead = 4

// Cat is "elfctl cat".
func Cat() *kit.Command {
	var q client.Query
	from, to := kit.TimeRange(&q.From, &q.To)
	return &kit.Command{
		Name: "cat", Args: "STREAM", Summary: "write a stream's blocks to stdout in sequence order", Client: true,
		Example: "elfctl cat plant/boiler --from 2024-05-06 --to 2024-05-13\nelfctl cat backups --where file=logs.tar | tar x",
		Flags:   []*kit.Flag{from, to, kit.Where(&q), checkpointFlag(&q.Checkpoint)},
		Run: func(ctx context.Context, c *kit.Call) error {
			// An empty name would search every stream.
			q.Stream = c.Args[0]
			if err := model.ValidStreamName(q.Stream); err != nil {
				return err
			}
			return cat(ctx, c, q)
		},
	}
}

// opening is a block on its way.
type opening struct {
	id     string
	done   chan struct{}
	reader *client.BlockReader
	err    error
}

func cat(ctx context.Context, c *kit.Call, q client.Query) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	out := c.Stdout
	if !kit.IsTerminal(out) {
		bar := c.Progress("reading", -1)
		defer bar.Clear()
		out = io.MultiWriter(out, bar)
	}
	var queue []*opening
	drain := func(keep int) error {
		for ; len(queue) > keep; queue = queue[1:] {
			if err := queue[0].copyTo(c, out); err != nil {
				return err
			}
		}
		return nil
	}
	for block, err := range c.Client.FindBlock(ctx, q) {
		if err != nil {
			return cmp.Or(drain(0), err)
		}
		// A large block would hold its fog's buffers while it waited.
		if block.SizeBytes > 1<<20 {
			if err := drain(0); err != nil {
				return err
			}
		}
		next := &opening{id: block.ID, done: make(chan struct{})}
		go func() {
			defer close(next.done)
			next.reader, next.err = c.Client.GetBlock(ctx, q.Stream, block.ID, &client.GetOptions{Checkpoint: q.Checkpoint})
		}()
		queue = append(queue, next)
		if err := drain(catAhead); err != nil {
			return err
		}
	}
	return drain(0)
}

func (o *opening) copyTo(c *kit.Call, w io.Writer) error {
	<-o.done
	if errors.Is(o.err, client.ErrNotFound) && !errors.Is(o.err, client.ErrNoStream) && !errors.Is(o.err, client.ErrNoCheckpoint) {
		c.Notef("block %q was deleted meanwhile, and is left out", o.id)
		return nil
	}
	if o.err != nil {
		return o.err
	}
	defer o.reader.Close()
	_, err := io.Copy(w, o.reader)
	return err
}
