package block

import (
	"bytes"
	"cmp"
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
	// Spread, if set, has the planner choose the parts' edges, and they are sent side by side.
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
		if err := s.store(ctx, store, in, func(b client.Block) bool { return yield(b, nil) }); err != nil {
			in.Progress.Clear()
			yield(client.Block{}, err)
		}
	}
}

func (s *Split) partID(number int) string { return fmt.Sprintf("%s.%06d", s.ID, number) }

// store sends a plan's parts side by side. Each is committed after the one before,
// since readers join them in sequence order.
func (s *Split) store(ctx context.Context, store *client.Client, in *kit.Input, stored func(client.Block) bool) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	var sending []*part
	defer func() {
		cancel()
		for _, p := range sending {
			<-p.done
		}
	}()
	d, piped, start := newDealer(&s.Plan), in.SizeBytes() == 0, time.Now()
	atOnce := d.atOnce(piped, s.PartBytes)
	var spare *bytes.Buffer
	for number, more := 1, true; more; number++ {
		p, o := &part{number: number, done: make(chan struct{})}, s.Put
		if p.share = d.deal(&o); len(sending) > 0 {
			o.AfterID = s.partID(number - 1)
		}
		if piped && atOnce > 1 {
			p.buffer, spare = cmp.Or(spare, new(bytes.Buffer)), nil
		}
		s.send(ctx, store, in, p, &o)
		if sending = append(sending, p); atOnce > 1 { // else the part is still being read
			more, err = in.More()
		}
		for len(sending) == atOnce || (!more && len(sending) > 0) {
			p, sending = sending[0], sending[1:]
			if <-p.done; p.err != nil && p.number > 1 {
				return fmt.Errorf("part %d: %w", p.number, p.err)
			} else if p.err != nil {
				return p.err
			}
			d.account(p)
			spare, s.Plan.Actual = p.buffer, time.Since(start)
			if in.Progress.Clear(); !stored(p.block) {
				return nil
			}
		}
		if atOnce == 1 {
			more, err = in.More()
		}
	}
	if err != nil {
		return kit.FileError("read", s.Path, err)
	}
	d.rescale()
	return nil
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
