// Package cli is elfctl's list of commands. Each lives in a file of its own, in
// the package of its group, and is made from package kit.
package cli

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/block"
	"github.com/elfstore/elfstore/internal/cli/checkpoint"
	"github.com/elfstore/elfstore/internal/cli/job"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/cli/lease"
	"github.com/elfstore/elfstore/internal/cli/lock"
	"github.com/elfstore/elfstore/internal/cli/measure"
	"github.com/elfstore/elfstore/internal/cli/operate"
	"github.com/elfstore/elfstore/internal/cli/policy"
	"github.com/elfstore/elfstore/internal/cli/sensor"
	"github.com/elfstore/elfstore/internal/cli/serve"
	"github.com/elfstore/elfstore/internal/cli/setup"
	"github.com/elfstore/elfstore/internal/cli/simulate"
	"github.com/elfstore/elfstore/internal/cli/stream"
	"github.com/elfstore/elfstore/internal/cli/token"
)

func sections() []kit.Section {
	return []kit.Section{
		{Title: "Servers", Commands: []*kit.Command{
			serve.Dev(),
			serve.Fog(),
			serve.Edge(),
			setup.Command(),
		}},
		{Title: "Streams and blocks", Commands: []*kit.Command{
			stream.Command(),
			block.Put(),
			block.Update(),
			block.Write(),
			block.Truncate(),
			block.Get(),
			block.Stat(),
			block.List(),
			block.Cat(),
			block.Find(),
			block.Tail(),
			block.Remove(),
			block.Mount(),
			lease.Command(),
			lock.Command(),
			checkpoint.Command(),
		}},
		{Title: "Sensors", Commands: []*kit.Command{
			sensor.Ingest(),
			sensor.Export(),
			sensor.Spool(),
		}},
		{Title: "Jobs", Commands: []*kit.Command{
			job.Run(),
			job.Command(),
		}},
		{Title: "Operating", Commands: []*kit.Command{
			operate.Status(),
			operate.Scrub(),
			operate.Node(),
			operate.Recover(),
			measure.Bench(),
			token.Command(),
			simulate.Command(),
		}},
		{Title: "Policies", Commands: []*kit.Command{
			policy.Profile(),
			policy.Command(),
		}},
		{Title: "This program", Commands: []*kit.Command{
			versionCommand(),
			kit.Completion(),
		}},
	}
}

// Run runs the command that args name, and returns its exit code.
func Run(ctx context.Context, env kit.Env, args []string) int {
	return kit.Main(ctx, env, "a reliable, searchable store for sensor data on unreliable edge devices", sections(), args)
}
