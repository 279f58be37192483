package job

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

// Command is the "elfctl job" family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "job", Summary: "list and cancel jobs",
		Details: "A job is known to the fog at which it was started.",
		Subcommands: []*kit.Command{
			{Name: "list", Summary: "list the fog's running and recent jobs", Example: "elfctl job list", Client: true, Run: list},
			{Name: "cancel", Args: "ID", Summary: "end a running job", Example: "elfctl job cancel 5f2c9a07d1e3b844", Client: true, Run: cancel},
		},
	}
}

func list(ctx context.Context, c *kit.Call) error {
	jobs, err := c.Client.ListJobs(ctx)
	if err != nil {
		return err
	}
	return kit.PrintList(c, kit.View[client.JobStatus]{
		JSON:   func(s client.JobStatus) any { return shape.JobStatus(s) },
		Header: []string{"ID", "FUNCTION", "STREAM", "STATE", "STARTED", "ELAPSED", "DONE", "TOTAL", "ERROR"},
		Row: func(s client.JobStatus) []string {
			return []string{
				s.ID, s.Function, s.Stream, s.State, kit.FormatTime(s.Started), s.Elapsed.Round(time.Millisecond).String(),
				kit.FormatSize(s.DoneBytes), kit.FormatSize(s.TotalBytes), s.Error,
			}
		},
		None: "no job has run at this fog since it started",
	}, func(yield func(client.JobStatus, error) bool) {
		for _, s := range jobs {
			if !yield(s, nil) {
				return
			}
		}
	})
}

func cancel(ctx context.Context, c *kit.Call) error {
	if err := c.Client.CancelJob(ctx, c.Args[0]); err != nil {
		return err
	}
	return c.Done(shape.Fields{"id": c.Args[0]}, "job %s has been ended", c.Args[0])
}
