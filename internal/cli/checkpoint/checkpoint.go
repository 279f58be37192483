// Package checkpoint holds the "elfctl checkpoint" commands.
package checkpoint

import (
	"context"
	"fmt"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

// Command is the family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "checkpoint", Summary: "create, list, restore and delete snapshots of a stream",
		Details: "Read one with the --checkpoint flag of get, ls and cat.\n" +
			"To make them on a schedule, see the --checkpoint-every flag of stream create and stream update.",
		Subcommands: []*kit.Command{create(), list(), restore(), remove()},
	}
}

func create() *kit.Command {
	return &kit.Command{
		Name: "create", Args: "STREAM [NAME]", Summary: "record a stream as it is now, copying no data", Client: true,
		Details: "Without a name, one is made from the time. If the name is taken, the exit code is 4.",
		Example: "elfctl checkpoint create plant/boiler before-cleanup",
		Run: func(ctx context.Context, c *kit.Call) error {
			var name string
			if len(c.Args) > 1 {
				if name = c.Args[1]; name == "" {
					return kit.Usagef("the checkpoint name is empty; give one, or leave it out")
				}
			}
			made, err := c.Client.CreateCheckpoint(ctx, c.Args[0], name, nil)
			if err != nil {
				return err
			}
			return c.Print(shape.Checkpoint(made), "stream", made.Stream, "name", made.Name, "time", kit.FormatTime(made.Time),
				"blocks", fmt.Sprint(made.Blocks), "size", kit.FormatSize(made.Bytes))
		},
	}
}

func list() *kit.Command {
	return &kit.Command{
		Name: "list", Args: "STREAM [NAME]", Summary: "list a stream's checkpoints, oldest first, or show one", Client: true,
		Example: "elfctl checkpoint list plant/boiler",
		Run: func(ctx context.Context, c *kit.Call) error {
			all, err := c.Client.ListCheckpoints(ctx, c.Args[0])
			if err == nil && len(c.Args) > 1 {
				all, err = only(all, c.Args[0], c.Args[1])
			}
			if err != nil {
				return err
			}
			return kit.PrintList(c, kit.View[client.Checkpoint]{
				JSON:   shape.Checkpoint,
				Header: []string{"NAME", "TIME", "BLOCKS", "SIZE", "NOTE"},
				Row: func(p client.Checkpoint) []string {
					return []string{p.Name, kit.FormatTime(p.Time), fmt.Sprint(p.Blocks), kit.FormatSize(p.Bytes), note(p)}
				},
				None: "the stream has no checkpoints",
			}, func(yield func(client.Checkpoint, error) bool) {
				for _, p := range all {
					if !yield(p, nil) {
						return
					}
				}
			})
		},
	}
}

func only(all []client.Checkpoint, stream, name string) ([]client.Checkpoint, error) {
	for i := range all {
		if all[i].Name == name {
			return all[i : i+1], nil
		}
	}
	return nil, model.MissingCheckpoint(stream, name)
}

func note(p client.Checkpoint) string {
	switch {
	case p.Restoring:
		return "being restored"
	case p.Scheduled:
		return "scheduled"
	}
	return ""
}

func restore() *kit.Command {
	var o client.CheckpointOptions
	return &kit.Command{
		Name: "restore", Args: "STREAM NAME", Summary: "put a stream back as a checkpoint holds it", Client: true,
		Details: "What was written since is deleted, unless another checkpoint holds it: create one first to be able to go back.",
		Example: "elfctl checkpoint restore plant/boiler before-cleanup",
		Flags:   []*kit.Flag{kit.String(&o.Lease, "lease", "KEY", "the lease to restore under")},
		Run: func(ctx context.Context, c *kit.Call) error {
			to, err := c.Client.RestoreCheckpoint(ctx, c.Args[0], c.Args[1], &o)
			if err != nil {
				return err
			}
			return c.Done(shape.Checkpoint(to), "restored %s to %s: %s", to.Stream, to.Name, kit.Count(to.Blocks, "block"))
		},
	}
}

func remove() *kit.Command {
	return &kit.Command{
		Name: "delete", Args: "STREAM NAME", Summary: "delete a checkpoint, and free the space that only it holds", Client: true,
		Example: "elfctl checkpoint delete plant/boiler before-cleanup",
		Run: func(ctx context.Context, c *kit.Call) error {
			stream, name := c.Args[0], c.Args[1]
			if err := c.Client.DeleteCheckpoint(ctx, stream, name, nil); err != nil {
				return err
			}
			return c.Done(shape.CheckpointDeleted(stream, name), "deleted checkpoint %s", name)
		},
	}
}
