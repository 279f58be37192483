// Package job holds the elfctl commands that compute on the edges.
package job

import (
	"cmp"
	"context"
	"crypto/rand"
	"io"
	"os"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/block"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/compute"
	"github.com/elfstore/elfstore/internal/parse"
	"github.com/elfstore/elfstore/internal/proto"
)

const defaultPartBytes = 8 << 20

// Run is the "elfctl run" family.
func Run() *kit.Command {
	count, words, grep := newRun(client.JobCount), newRun(client.JobWordCount), newRun(client.JobGrep)
	aggregate, wasm := newRun(client.JobAggregate), newRun(client.JobWasm)
	return &kit.Command{
		Name: "run", Summary: "compute over a stream, on the edges that hold it",
		Details: "--where chooses whole blocks. So do --from and --to, which also choose among the rows of ingested\n" +
			"blocks. The parts of a split file are read as one file.",
		Subcommands: []*kit.Command{
			count.command("STREAM", "count the rows of CSV blocks, without their headers", "elfctl run count plant/boiler --from 2024-05-06"),
			words.command("STREAM", "count lines, words and bytes", "elfctl run wc logs\nelfctl run wc logs --put app.log --beta 3 --explain"),
			grep.command("STREAM PATTERN", "print the lines that match a regular expression", "elfctl run grep logs '(?i)error|panic'"),
			aggregate.command("STREAM", "give the count, sum, least, greatest and mean of a column",
				"elfctl run aggregate weather --column temp_max --group-by weather\nelfctl run aggregate plant/boiler --column value --watch",
				kit.String(&aggregate.job.Column, "column", "C", "the column that holds the numbers").Required(),
				kit.String(&aggregate.job.GroupBy, "group-by", "C", "give a result for each value of this column")),
			wasm.command("STREAM MODULE", "run your own function, built as a WASI command", "elfctl run wasm logs lengths.wasm",
				kit.Duration(&wasm.job.TimeLimit, "time-limit", "the longest that one call of the module may take (default 30s)").AtLeast(time.Millisecond)),
		},
	}
}

// run is one function's command.
type run struct {
	job            client.Job
	watch, explain bool
	on             map[string]string
	split          block.Split
}

func newRun(function string) *run { return &run{job: client.Job{Function: function}} }

func (r *run) command(args, summary, example string, own ...*kit.Flag) *kit.Command {
	from, to := kit.TimeRange(&r.job.Blocks.From, &r.job.Blocks.To)
	return &kit.Command{
		Name: r.job.Function, Args: args, Summary: summary, Example: example, Client: true, Run: r.run,
		Flags: append(own, from, to, kit.Where(&r.job.Blocks),
			kit.Int(&r.job.Beta, "beta", 1, "use at most this many edges (default: any number)"),
			kit.Pairs(&r.on, "on", "analyse only on edges with this tag"),
			kit.Bool(&r.watch, "watch", "print the result again whenever the blocks change"),
			kit.Bool(&r.explain, "explain", "write the plan to stderr, with predicted and actual times"),
			kit.String(&r.split.Path, "put", "FILE", "first store this file where it is soonest analysed, and then run on it alone"),
			kit.String(&r.split.ID, "id", "ID", "with --put, the file's id (default: a random one)"),
			kit.Size(&r.split.PartBytes, "split", "with --put, the size of its parts (default 8MiB)").NotZero(),
		),
	}
}

func (r *run) run(ctx context.Context, c *kit.Call) (err error) {
	if err := r.complete(c); err != nil {
		return err
	}
	if r.split.Path != "" {
		if err := r.store(ctx, c); err != nil {
			return err
		}
	}
	out := &printer{Call: c, run: r}
	r.job.Progress = out.progress
	defer out.clear()
	if r.watch {
		for result, err := range c.Client.WatchJob(ctx, r.job) {
			if err == nil {
				err = out.result(&result)
			}
			if err != nil && ctx.Err() == nil {
				return err
			}
		}
		return nil
	}
	r.job.Matches = out
	result, err := c.Client.RunJob(ctx, r.job)
	if err != nil {
		return err
	}
	return out.result(&result)
}

// complete fills in the job, and checks it before any file is stored.
func (r *run) complete(c *kit.Call) (err error) {
	job := &r.job
	job.Blocks.Stream, job.On = c.Args[0], map[string][]string{}
	for name, value := range r.on {
		job.On[name] = []string{value}
	}
	switch {
	case r.split.Path == "" && (r.split.ID != "" || r.split.PartBytes != 0):
		return kit.Usagef("--id and --split go with --put; choose stored blocks with --where")
	case job.Function == client.JobGrep:
		job.Pattern = c.Args[1]
	case job.Function == client.JobWasm:
		if job.Module, err = readModule(c.Args[1]); err != nil {
			return kit.FileError("read", c.Args[1], err)
		}
	}
	_, err = compute.New(proto.Function{Name: job.Function, Pattern: job.Pattern, Column: job.Column, GroupBy: job.GroupBy})
	return err
}

func readModule(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, client.MaxModuleBytes+1))
}

// store is the first half of an end-to-end job.
func (r *run) store(ctx context.Context, c *kit.Call) error {
	s := &r.split
	in, err := c.OpenInput(ctx, s.Path)
	if err != nil {
		return err
	}
	defer in.Close()
	s.Stream, s.ID, s.PartBytes = c.Args[0], cmp.Or(s.ID, strings.ToLower(rand.Text())), cmp.Or(s.PartBytes, defaultPartBytes)
	s.Spread = &client.PutPlanOptions{Beta: r.job.Beta, On: r.job.On, Function: r.job.Function}
	parts := 0
	for _, err := range s.Parts(ctx, c.Client, in) {
		if parts++; err != nil {
			return err
		}
	}
	if r.explain {
		block.ExplainPlan(c, "store", s.Plan)
	}
	if !c.JSON {
		c.Notef("stored %s, labelled file=%s", kit.Count(parts, "part"), s.ID)
	}
	return parse.Condition(&r.job.Blocks, "file="+s.ID)
}
