package jobs

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/compute"
	"github.com/elfstore/elfstore/internal/jrap"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// lanes are the tasks sent to an edge at once: one runs, and one hides the round trip.
	lanes       = 2
	maxInFlight = 32
	// maxWaitingBytes of results may wait for the fold before edges are held back.
	maxWaitingBytes = 4 << 20
	// A task straggles once it has taken this many times its prediction.
	stragglerFactor = 4
	// stealDepth is how far from the end of a queue a free edge looks.
	stealDepth = 32
	tick       = 50 * time.Millisecond
)

// crew hands a round's tasks to edges. It runs on the job's goroutine, within await.
type crew struct {
	*job
	ctx    context.Context
	cancel context.CancelFunc
	calls  sync.WaitGroup
	ends   chan *attempt

	hands []*hand
	nodes []jrap.Node // of the hands, as they may be used now
	// chosen are the hands that count toward beta.
	chosen       []int
	inFlight     int
	waitingBytes int
	largest      int   // result so far
	cause        error // of the latest failure
	plan         proto.JobPlan
}

// hand is one edge of a crew.
type hand struct {
	candidate
	index    int
	down     bool
	queue    []*task
	attempts []*attempt
	share    proto.JobShare
	busyFrom time.Duration
}

func newCrew(ctx context.Context, j *job) *crew {
	c := &crew{job: j, ends: make(chan *attempt, 2*maxInFlight)}
	c.ctx, c.cancel = context.WithCancel(ctx)
	return c
}

func (c *crew) dismiss() {
	c.cancel()
	c.calls.Wait()
}

// await returns a task's result, and meanwhile keeps every edge busy. It may be
// repeated after an error.
func (c *crew) await(t *task) (*proto.Partial, error) {
	if t.state == unplanned {
		if err := c.enqueue([]*task{t}, false); err != nil {
			return nil, err
		}
	}
	if t.state != ended && t.stored() == nil {
		p, err := c.function.Scan(c.ctx, compute.Zeros(t.sizeBytes), t.sizeBytes, t.step)
		c.settle(t, p, err)
	}
	for t.state != ended {
		c.dispatch(t)
		select {
		case a := <-c.ends:
			c.finish(a)
		case <-c.Directory.Host.Clock.After(tick):
		case <-c.ctx.Done():
			return nil, c.ctx.Err()
		}
		if err := c.report(); err != nil {
			return nil, err
		}
	}
	p, err := t.result, t.err
	if t.state, t.result, t.err, t.faulty = unplanned, nil, nil, nil; err == nil {
		c.memo.keepPartial(t.key, p)
	}
	c.release(t)
	return p, err
}

// withdraw abandons tasks.
func (c *crew) withdraw(tasks []*task) {
	for _, t := range tasks {
		c.release(t)
		c.settle(t, nil, nil)
	}
}

func (c *crew) release(t *task) { c.waitingBytes, t.weight = c.waitingBytes-t.weight, 0 }

// forgive gives the edges that failed another chance.
func (c *crew) forgive() {
	for _, h := range c.hands {
		h.down = false
	}
}

func (c *crew) settle(t *task, p *proto.Partial, err error) {
	c.dequeue(t)
	for _, a := range t.attempts {
		a.cancel()
	}
	if t.state, t.result, t.err, t.attempts = ended, p, err, nil; p != nil {
		c.record.doneBytes.Add(t.sizeBytes - p.RestBytes)
	}
}

func (c *crew) dequeue(t *task) {
	if t.state == queued {
		at := slices.Index(t.owner.queue, t)
		t.owner.queue = slices.Delete(t.owner.queue, at, at+1)
	}
}

// dispatch starts what can be started. What the fold is waiting for always can be.
func (c *crew) dispatch(wanted *task) {
	if wanted.state == queued && c.inFlight < cap(c.ends) {
		c.start(wanted, wanted.owner)
	}
	if wanted.state == started && c.inFlight < cap(c.ends) {
		c.back(wanted)
	}
	for lane := range lanes {
		for _, h := range c.hands {
			switch {
			case c.inFlight >= maxInFlight || c.waitingBytes+c.inFlight*c.largest/2 >= maxWaitingBytes:
				return
			case len(h.attempts) > lane || c.nodes[h.index].Compute == 0:
			case len(h.queue) > 0:
				c.start(h.queue[0], h)
			case lane == 0:
				c.steal(h)
			}
		}
	}
}

// steal shifts to a free edge the last task that it would finish sooner.
func (c *crew) steal(thief *hand) {
	var best *task
	var longest float64
	for _, victim := range c.hands {
		if len(victim.queue) == 0 || len(victim.attempts) == 0 {
			continue
		}
		// An edge is taken to need as long again as it has spent so far.
		remaining := c.now().Seconds() - victim.attempts[0].since
		for _, t := range victim.queue {
			remaining += t.seconds
		}
		for _, t := range slices.Backward(victim.queue[max(len(victim.queue)-stealDepth, 0):]) {
			if remaining > longest && jrap.Shifts(c.nodes, t.item, thief.index, remaining) {
				best, longest = t, remaining
			}
		}
	}
	if best != nil {
		c.start(best, thief)
	}
}

// back gives a straggling task to one more edge. The first result wins.
func (c *crew) back(t *task) {
	patience := max(stragglerFactor*lanes*t.seconds, 0.5)
	if c.function.Name == proto.FuncWasm {
		patience += 10 // for compiling
	}
	if len(t.attempts) >= 3 || c.now().Seconds()-t.attempts[len(t.attempts)-1].since < patience {
		return
	}
	trying := func(at int) bool {
		return slices.ContainsFunc(t.attempts, func(a *attempt) bool { return a.hand.index == at })
	}
	item := jrap.Item{SizeBytes: t.sizeBytes, Holders: slices.DeleteFunc(slices.Clone(t.item.Holders), trying)}
	var best *hand
	for _, h := range c.hands {
		if !trying(h.index) && jrap.Worthwhile(c.nodes, item, h.index) && (best == nil || len(h.attempts) < len(best.attempts)) {
			best = h
		}
	}
	if best != nil {
		c.start(t, best)
	}
}

func (c *crew) start(t *task, h *hand) {
	c.dequeue(t)
	ctx, cancel := context.WithCancel(c.ctx)
	a := &attempt{task: t, hand: h, since: c.now().Seconds(), cancel: cancel, moved: len(t.pieces) > 1 || !slices.Contains(t.item.Holders, h.index)}
	if len(h.attempts) == 0 {
		h.busyFrom = c.now()
	}
	t.state, t.attempts, h.attempts = started, append(t.attempts, a), append(h.attempts, a)
	c.inFlight++
	req := &proto.ComputeRequest{Store: h.Store, Function: c.function.Function, Step: t.step, Pieces: t.pieces, SizeBytes: t.sizeBytes, Moved: a.moved}
	c.calls.Go(func() {
		defer cancel()
		a.partial, a.err = c.compute(ctx, h.Replica, req)
		c.ends <- a
	})
}

func (c *crew) finish(a *attempt) {
	t, h := a.task, a.hand
	c.inFlight--
	h.attempts = slices.DeleteFunc(h.attempts, func(o *attempt) bool { return o == a })
	h.share.Actual, h.busyFrom = h.share.Actual+c.now()-h.busyFrom, c.now()
	at := slices.Index(t.attempts, a)
	if at < 0 {
		return // another was first
	}
	t.attempts = slices.Delete(t.attempts, at, at+1)
	if a.err == nil {
		t.weight = compute.Weight(a.partial)
		c.largest, c.waitingBytes = max(c.largest, t.weight), c.waitingBytes+t.weight
		c.plan.ResultBytes += int64(t.weight)
		if h.share.DoneBytes += t.sizeBytes - a.partial.RestBytes; a.moved {
			h.share.MovedBytes += t.sizeBytes
		}
		c.settle(t, a.partial, nil)
		return
	}
	c.cause = model.Errorf(model.Unavailable, "edge %s: %v", h.Edge, a.err)
	var again []*task
	switch {
	case errors.Is(a.err, model.Invalid):
		c.settle(t, nil, a.err)
		return
	case errors.Is(a.err, model.NotFound) || errors.Is(a.err, model.Corrupt):
		if t.faulty = append(t.faulty, h.Store); a.moved && len(t.attempts) == 0 {
			c.settle(t, nil, lostError{c.cause}) // every copy has been tried
			return
		}
	default:
		h.down, again, h.queue = true, h.queue, nil
	}
	if len(t.attempts) == 0 {
		again = slices.Insert(again, 0, t)
	}
	for _, t := range again {
		t.state = unplanned
	}
	c.assign(again, false)
}

// account returns the plan, beside what came of it.
func (c *crew) account() proto.JobPlan {
	plan := c.plan
	for _, h := range c.hands {
		if share := h.share; share.PlannedBytes+share.DoneBytes > 0 {
			share.Edge, share.Fog, share.Reading = h.Edge, h.Fog, readingOf(h.node)
			plan.Edges = append(plan.Edges, share)
		}
	}
	slices.SortFunc(plan.Edges, func(a, b proto.JobShare) int { return cmp.Compare(a.Edge, b.Edge) })
	return plan
}
