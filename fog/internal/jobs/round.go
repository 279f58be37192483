package jobs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/internal/compute"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// batchBlocks are located and planned together.
	batchBlocks     = 512
	parallelLocates = 16
	// maxStagedBytes of one block's results are held back until all have come.
	maxStagedBytes = 4 << 20
	maxAttempts    = 64
	eventBytes     = 1 << 20
)

// round computes one result.
type round struct {
	*job
	crew      *crew
	total     compute.Total
	blocks    int64
	unclipped int64 // blocks that counted whole, though they reach outside the time range
	joiner    compute.Joiner
	last      *entry // the latest that was folded
	// The header that is guessed for the file being prepared.
	guess   string
	guessed *entry
}

// work is a block and its tasks.
type work struct {
	*entry
	block   *block // nil if it is gone
	midway  bool
	header  string
	tasks   []*task
	staged  []*proto.Partial
	spilled bool // some of its results have been counted
}

func (j *job) round(ctx context.Context) (proto.Fingerprint, error) {
	select {
	case j.rounds <- struct{}{}:
		defer func() { <-j.rounds }()
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	start := j.now()
	entries, seen, err := j.list(ctx)
	if err != nil {
		return 0, err
	}
	var totalBytes int64
	for i := range entries {
		totalBytes += entries[i].sizeBytes
	}
	j.record.doneBytes.Store(0)
	j.record.totalBytes.Store(totalBytes)
	j.memo.turn(j.req.Watch)
	r := &round{job: j, crew: newCrew(ctx, j)}
	defer r.crew.dismiss()
	var before *entry
	for batch := range slices.Chunk(entries, batchBlocks) {
		works, err := r.prepare(ctx, batch, before)
		if err != nil {
			return 0, err
		}
		for _, w := range works {
			if err := r.fold(ctx, w); err != nil {
				return 0, err
			}
			w.tasks = nil
		}
		before = &batch[len(batch)-1]
	}
	if err := r.endFile(ctx); err != nil {
		return 0, err
	}
	j.record.doneBytes.Store(totalBytes)
	return seen, r.publish(ctx, start)
}

// prepare locates some blocks, and sets edges to work on them.
func (r *round) prepare(ctx context.Context, batch []entry, before *entry) ([]*work, error) {
	works := make([]*work, len(batch))
	group, locating := errgroup.WithContext(ctx)
	group.SetLimit(parallelLocates)
	for i := range batch {
		w := &work{entry: &batch[i], midway: batch[i].follows(before)}
		works[i], before = w, w.entry
		if w.block = r.memo.block(proto.Pin{Stream: r.streamID, Seq: w.seq, Version: w.version}); w.block == nil {
			group.Go(func() (err error) {
				w.block, err = r.locate(locating, w.entry)
				return err
			})
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	var tasks []*task
	for _, w := range works {
		if w.block == nil {
			continue
		}
		if r.function.Tabular() && (w.part > 1 || len(w.block.pieces) > 1 || w.block.sizeBytes > sliceBytes) {
			w.header = r.guessHeader(ctx, w)
		}
		r.cut(w)
		tasks = append(tasks, w.tasks...)
	}
	return works, r.crew.submit(tasks)
}

// guessHeader may be wrong, or empty, at the cost of scanning again.
func (r *round) guessHeader(ctx context.Context, w *work) string {
	if !w.sameFile(r.guessed) {
		r.guess, r.guessed = "", w.entry
	}
	if r.guess = cmp.Or(r.memo.header(w.block.pin), r.guess); r.guess == "" {
		r.guess, _ = r.header(ctx, w.entry)
	}
	r.memo.keepHeader(w.block.pin, r.guess)
	return r.guess
}

func (r *round) cut(w *work) {
	whole := r.function.Name == proto.FuncWasm && w.part == 0
	r.memo.keepBlock(w.block)
	w.tasks = w.block.slice(whole)
	for i, t := range w.tasks {
		switch {
		case !r.function.ByRecord(w.block.timeCell):
		case whole:
			t.step.Whole = true
		case i > 0 || w.midway:
			t.step = proto.Step{Midway: true, Header: w.header}
		case w.part > 1:
			t.step.Header = w.header
		}
		t.step.TimeCell = w.block.timeCell
	}
}

// fold counts a block at one version, or not at all. When a task's bytes cannot be
// had it goes back to the catalog, and starts the block again if that has changed.
func (r *round) fold(ctx context.Context, w *work) error {
	var (
		start        compute.Joiner
		next         int // the task to fold
		failingSince time.Duration
	)
	if w.block == nil {
		return nil
	}
	if err := r.enter(ctx, w.entry); err != nil {
		return err
	}
	start = r.joiner
	for attempt := 1; next < len(w.tasks); {
		t := w.tasks[next]
		err := r.joiner.Take(ctx, r.function, t.step, t.sizeBytes, func(step proto.Step, skipBytes int64) (*proto.Partial, error) {
			for {
				p, err := r.crew.await(t.from(step, skipBytes))
				if _, lost := errors.AsType[lostError](err); !lost {
					failingSince = 0
					return p, err
				}
				failingSince = cmp.Or(failingSince, r.now())
				if err := r.relocate(ctx, w, err, r.now()-failingSince); err != nil {
					return nil, err
				}
			}
		}, func(p *proto.Partial) error { return r.stage(ctx, w, p) })
		switch {
		case err == nil:
			next++
			continue
		case !errors.Is(err, model.StaleVersion) || w.spilled || attempt == maxAttempts:
			return fmt.Errorf("block %q: %w", w.id, err)
		}
		r.crew.withdraw(w.tasks)
		if r.joiner, w.staged, next, attempt = start, nil, 0, attempt+1; w.block == nil {
			return nil
		}
		r.cut(w)
		if err := r.crew.submit(w.tasks); err != nil {
			return err
		}
	}
	r.last = w.entry
	if r.blocks++; w.block.overhangs && w.block.timeCell == 0 {
		r.unclipped++
	}
	return r.commit(ctx, w)
}

// relocate refreshes where a block's tasks are. It fails with model.StaleVersion,
// having replaced w.block, if that version is gone.
func (r *round) relocate(ctx context.Context, w *work, cause error, waited time.Duration) error {
	found, err := r.locate(ctx, w.entry)
	switch {
	case err != nil:
		return err
	case found == nil || found.pin != w.block.pin:
		w.block = found
		return model.Errorf(model.Conflict, "it was updated or deleted while its results were being sent; run the job again").Because(model.StaleVersion)
	case waited > r.Directory.Patience():
		return model.Errorf(model.Unavailable, "no edge could analyse it (%v); see elfctl status", cause).Because(model.Partial)
	case !host.Sleep(ctx, r.Directory.Host.Clock, min(waited, r.Directory.Heartbeat/2)):
		return ctx.Err()
	}
	w.block = found
	r.memo.keepBlock(found)
	// The same version may be in other pieces, if they have been merged.
	for _, t := range w.tasks {
		t.pieces = within(found.pieces, t.offsetBytes, t.sizeBytes)
	}
	r.crew.forgive()
	return nil
}

// enter ends the file before an entry, unless the entry carries it on.
func (r *round) enter(ctx context.Context, e *entry) error {
	if e.follows(r.last) {
		return nil
	}
	if err := r.endFile(ctx); err != nil {
		return err
	}
	if !e.sameFile(r.last) {
		r.joiner = compute.Joiner{}
	}
	if r.last = nil; e.part > 1 && r.function.Tabular() && r.joiner.Header == "" {
		header, err := r.header(ctx, e)
		r.joiner.Header = cmp.Or(header, compute.NoHeader)
		return err
	}
	return nil
}

func (r *round) endFile(ctx context.Context) error {
	if r.last == nil {
		return nil
	}
	if err := r.joiner.End(ctx, r.function, func(p *proto.Partial) error { return r.count(ctx, r.last, p) }); err != nil {
		return fmt.Errorf("block %q: %w", r.last.id, err)
	}
	return nil
}

func (r *round) stage(ctx context.Context, w *work, p *proto.Partial) error {
	w.staged = append(w.staged, p)
	weight := 0
	for _, p := range w.staged {
		weight += compute.Weight(p)
	}
	if weight < maxStagedBytes {
		return nil
	}
	w.spilled = true
	return r.commit(ctx, w)
}

func (r *round) commit(ctx context.Context, w *work) error {
	for _, p := range w.staged {
		if err := r.count(ctx, w.entry, p); err != nil {
			return err
		}
	}
	w.staged = nil
	return nil
}

// count is the one place where a partial result takes effect.
func (r *round) count(ctx context.Context, e *entry, p *proto.Partial) error {
	switch err := r.total.Add(p, strconv.Quote(e.id)); {
	case err != nil || len(p.Output) == 0:
		return err
	case r.function.Name == proto.FuncWasm:
		return r.folded.add(ctx, r.job, p.Output)
	}
	return r.call.Send(&proto.JobEvent{Lines: p.Output})
}

func (r *round) publish(ctx context.Context, start time.Duration) (err error) {
	result := &proto.JobResult{Tally: r.total.Tally, Blocks: r.blocks}
	// A watch goes on, since the next block may bring what was missing.
	if t := result.Tally; r.function.Name == proto.FuncAggregate && t.Rows == 0 && len(t.Problems) > 0 && !r.req.Watch {
		return model.Errorf(model.Invalid, "%s", t.Problems[0])
	}
	if r.unclipped > 0 {
		result.Tally.Problems = append(result.Tally.Problems,
			fmt.Sprintf("blocks that ingest did not make count whole, and %d of them reach outside the time range", r.unclipped))
	}
	if r.function.Name == proto.FuncWasm {
		if result.Output, err = r.folded.finish(ctx, r.job); err != nil {
			return err
		}
	}
	event, weight := new(proto.JobEvent), 0
	for _, g := range r.total.Groups() {
		event.Groups = append(event.Groups, *g)
		if weight += 64 + len(g.Key); weight >= eventBytes {
			if err := r.call.Send(event); err != nil {
				return err
			}
			event, weight = new(proto.JobEvent), 0
		}
	}
	result.Plan = r.crew.account()
	result.Plan.Actual, event.Result = r.now()-start, result
	return r.call.Send(event)
}
