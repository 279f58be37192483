package block

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

const (
	maxPartsAtOnce = 16
	// maxHeldBytes of a pipe are kept for the parts on their way. A file is read in place.
	maxHeldBytes = 32 << 20
	// maxOthers are named for a part's other replicas.
	maxOthers = 8
)

// part is one part on its way.
type part struct {
	number       int
	share        *client.JobShare
	buffer       *bytes.Buffer // nil unless it was read ahead
	start, ended time.Time
	done         chan struct{}
	block        client.Block
	err          error
}

// dealer shares parts among the edges of a plan.
type dealer struct {
	plan *client.JobPlan
	// The parts that each edge has been given, as first replica and as second.
	firsts, seconds []int64
	busyUntil       map[*client.JobShare]time.Time
}

func newDealer(plan *client.JobPlan) *dealer {
	n := len(plan.Edges)
	return &dealer{plan: plan, firsts: make([]int64, n), seconds: make([]int64, n), busyUntil: map[*client.JobShare]time.Time{}}
}

// atOnce is how many parts may be on their way: for each edge, one that is being
// stored, and one that waits for its turn to be committed.
func (d *dealer) atOnce(piped bool, partBytes int64) int {
	n := int64(min(2*len(d.plan.Edges), maxPartsAtOnce))
	if piped {
		n = min(n, maxHeldBytes/partBytes)
	}
	return int(max(n, 1))
}

// deal names the edges of the next part: those that it would overfill least.
func (d *dealer) deal(o *client.PutOptions) *client.JobShare {
	edges := d.plan.Edges
	if len(edges) == 0 {
		return new(client.JobShare)
	}
	byFill := func(given []int64) func(a, b int) int {
		fill := func(i int) float64 { return float64(given[i]+1) / float64(edges[i].PlannedBytes) }
		return func(a, b int) int { return cmp.Compare(fill(a), fill(b)) }
	}
	order := make([]int, len(edges))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, byFill(d.firsts))
	slices.SortStableFunc(order[1:], byFill(d.seconds))
	d.firsts[order[0]]++
	if len(order) > 1 {
		d.seconds[order[1]]++
	}
	o.Edge = edges[order[0]].Edge
	for _, i := range order[:min(len(order), maxOthers)] {
		o.OtherEdges = append(o.OtherEdges, edges[i].Edge)
	}
	return &edges[order[0]]
}

// account credits a stored part to its edge, with the time that no earlier part covers.
func (d *dealer) account(p *part) {
	from := slices.MaxFunc([]time.Time{p.start, d.busyUntil[p.share]}, time.Time.Compare)
	p.share.DoneBytes += p.block.SizeBytes
	if p.ended.After(from) {
		p.share.Actual, d.busyUntil[p.share] = p.share.Actual+p.ended.Sub(from), p.ended
	}
}

// rescale fits the plan to the bytes that came, whose number may have been a guess.
func (d *dealer) rescale() {
	var planned, done float64
	for _, share := range d.plan.Edges {
		planned, done = planned+float64(share.PlannedBytes), done+float64(share.DoneBytes)
	}
	for i := range d.plan.Edges {
		share := &d.plan.Edges[i]
		share.PlannedBytes, share.Predicted = int64(float64(share.PlannedBytes)*(done/planned)), time.Duration(float64(share.Predicted)*(done/planned))
	}
	d.plan.Predicted = time.Duration(float64(d.plan.Predicted) * done / max(planned, 1))
}

// send starts to store the next part of the input. If the part has a buffer, it is
// read into that first.
func (s *Split) send(ctx context.Context, store *client.Client, in *kit.Input, p *part, o *client.PutOptions) {
	var data io.Reader
	data, o.SizeBytes = in.Next(s.PartBytes)
	if p.buffer != nil {
		p.buffer.Reset()
		p.buffer.Grow(int(s.PartBytes) + bytes.MinRead)
		if _, err := p.buffer.ReadFrom(data); err != nil {
			p.err = kit.FileError("read", s.Path, err)
			close(p.done)
			return
		}
		data = bytes.NewReader(p.buffer.Bytes())
	}
	go func() {
		defer close(p.done)
		p.start = time.Now()
		p.block, p.err = store.PutBlock(ctx, s.Stream, s.partID(p.number), data, o)
		p.ended = time.Now()
	}()
}
