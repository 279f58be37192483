package block

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"strconv"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

// Split stores a file as numbered parts, in order.
type Split struct {
	Stream, Path, ID string
	PartBytes        int64
	Put              client.PutOptions
	// Spread, if set, has the planner choose the edge of each part's first replica.
	Spread *client.PutPlanOptions
	// Plan is filled in as the parts are stored.
	Plan client.JobPlan
}

// Parts yields each part as it is stored. Run again after a failure, it finds those
// parts already there and goes on.
func (s *Split) Parts(ctx context.Context, store *client.Client, in *kit.Input) iter.Seq2[client.Block, error] {
	return func(yield func(client.Block, error) bool) {
		defer in.Progress.Clear()
		if err := s.prepare(ctx, store, in); err != nil {
			yield(client.Block{}, err)
			return
		}
		for part, more := 1, true; more; part++ {
			data, sizeBytes := in.Next(s.PartBytes)
			share, start := s.nextShare(), time.Now()
			s.Put.SizeBytes, s.Put.Edge = sizeBytes, share.Edge
			block, err := store.PutBlock(ctx, s.Stream, fmt.Sprintf("%s.%06d", s.ID, part), data, &s.Put)
			if err != nil && part > 1 {
				err = fmt.Errorf("part %d: %w", part, err)
			}
			took := time.Since(start)
			share.DoneBytes, share.Actual, s.Plan.Actual = share.DoneBytes+block.SizeBytes, share.Actual+took, s.Plan.Actual+took
			in.Progress.Clear()
			if !yield(block, err) || err != nil {
				return
			}
			if more, err = in.More(); err != nil {
				yield(client.Block{}, kit.FileError("read", s.Path, err))
			}
		}
	}
}

func (s *Split) prepare(ctx context.Context, store *client.Client, in *kit.Input) (err error) {
	if s.PartBytes > client.MaxBlockBytes {
		return kit.Usagef("--split: a block is limited to 1 GiB; give a smaller size")
	}
	if file, ok := s.Put.Labels["file"]; ok && file != s.ID {
		return kit.Usagef("--split sets the label file to the id; give your label another name")
	}
	s.Put.Labels = maps.Clone(kit.Object(s.Put.Labels))
	s.Put.Labels["file"] = s.ID
	if s.Spread != nil {
		sizeBytes := in.SizeBytes()
		if sizeBytes == 0 {
			sizeBytes = max(s.PartBytes, 1<<10) // only the proportions matter
		}
		s.Plan, err = store.PlanPut(ctx, s.Stream, sizeBytes, s.Spread)
	}
	return err
}

// nextShare returns the share that one more part would overfill least.
func (s *Split) nextShare() *client.JobShare {
	fill := func(share *client.JobShare) float64 {
		return float64(share.DoneBytes+s.PartBytes) / float64(share.PlannedBytes)
	}
	best := new(client.JobShare)
	for i := range s.Plan.Edges {
		if share := &s.Plan.Edges[i]; i == 0 || fill(share) < fill(best) {
			best = share
		}
	}
	return best
}

// ExplainPlan reports a plan on stderr.
func ExplainPlan(c *kit.Call, stage string, p client.JobPlan) {
	if c.JSON {
		fields := shape.JobPlan(p)
		fields["stage"] = stage
		_ = kit.WriteJSON(c.Stderr, fields)
		return
	}
	brief := func(d time.Duration) string { return d.Round(100 * time.Microsecond).String() }
	rate := func(bytesPerSecond float64) string { return strconv.FormatFloat(bytesPerSecond/1e6, 'f', 1, 64) }
	t := kit.NewTable(c.Stderr, "EDGE", "DISK MB/s", "LINK MB/s", "CPU MB/s", "LOAD", "PLANNED", "DONE", "MOVED", "PREDICTED", "ACTUAL")
	for _, s := range p.Edges {
		t.Row(s.Edge, rate(s.StorageRate), rate(s.NetworkRate), rate(s.ComputeRate), strconv.FormatFloat(s.Load, 'g', 2, 64),
			kit.FormatSize(s.PlannedBytes), kit.FormatSize(s.DoneBytes), kit.FormatSize(s.MovedBytes), brief(s.Predicted), brief(s.Actual))
	}
	_ = t.Flush()
	summary := fmt.Sprintf("%s: predicted %s, actual %s", stage, brief(p.Predicted), brief(p.Actual))
	if p.ResultBytes > 0 {
		summary += "; " + kit.FormatSize(p.ResultBytes) + " of results came back"
	}
	if p.ReusedBytes > 0 {
		summary += "; " + kit.FormatSize(p.ReusedBytes) + " were not read again"
	}
	c.Notef("%s", summary)
}
