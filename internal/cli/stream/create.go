package stream

import (
	"context"
	"errors"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/cli/policy"
)

func create() *kit.Command {
	o := client.CreateOptions{Settings: client.StreamSettings{Reliability: 0.99}}
	s := &o.Settings
	return &kit.Command{
		Name: "create", Args: "NAME", Summary: "create a stream", Client: true,
		Details: "Creating it again with the same settings succeeds, and with others conflicts.",
		Example: "elfctl stream create plant/boiler --reliability 99.9% --label site=north --max-age 30d",
		Flags: append([]*kit.Flag{
			kit.Reliability(&s.Reliability, "reliability", "the chance that each block must have of surviving"),
			kit.Int(&s.MinReplicas, "min-replicas", 1, "the fewest copies of a block (default 2)"),
			kit.Int(&s.MaxReplicas, "max-replicas", 1, "the most copies of a block (default 5)"),
			kit.Pairs(&s.Labels, "label", "a fixed label to find the stream by"),
			kit.Pairs(&o.Meta, "meta", "metadata that can be updated later"),
			kit.Bool(&s.AllowDegraded, "allow-degraded", "accept a block that misses the target, and repair it later"),
			kit.Bool(&s.StrictLeases, "strict-leases", "refuse writes by anyone but the holder of an active lease"),
			maxAgeFlag(&s.MaxAge),
			maxBytesFlag(&s.MaxBytes),
			checkpointEveryFlag(&s.CheckpointEvery),
			checkpointKeepFlag(&s.CheckpointKeep),
		}, policy.Flags(&s.Policy)...),
		Run: func(ctx context.Context, c *kit.Call) error {
			stream, err := c.Client.CreateStream(ctx, c.Args[0], &o)
			if err != nil {
				return err
			}
			if _, err := c.Client.PlanPut(ctx, stream.Name, 0, nil); errors.Is(err, client.ErrTargetUnmet) {
				effect := "puts will be refused"
				if s.AllowDegraded {
					effect = "blocks will be under-protected"
				}
				c.Notef("warning: with the edges now up, %s: %v", effect, err)
			}
			return printStream(c, stream)
		},
	}
}
