// Package simclock is a host.Clock that runs at the real pace, but can be set,
// paused and wound forward.
package simclock

import (
	"sync"
	"time"
)

// Clock is one machine's clock. Make one with New.
type Clock struct {
	mu         sync.Mutex
	origin     time.Time // the real instant at which Mono was zero
	pausedAt   time.Time // zero while running
	wallOffset time.Duration
	alarms     map[*alarm]struct{}
}

type alarm struct {
	due   time.Duration
	ch    chan time.Time
	timer *time.Timer
}

// New returns a clock that shows the real time.
func New() *Clock { return &Clock{origin: time.Now(), alarms: map[*alarm]struct{}{}} }

// Wall implements host.Clock.
func (c *Clock) Wall() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.wall()
}

func (c *Clock) wall() time.Time { return time.Now().Round(0).Add(c.wallOffset) }

// Mono implements host.Clock.
func (c *Clock) Mono() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.mono()
}

func (c *Clock) mono() time.Duration {
	if !c.pausedAt.IsZero() {
		return c.pausedAt.Sub(c.origin)
	}
	return time.Since(c.origin)
}

// After implements host.Clock.
func (c *Clock) After(d time.Duration) <-chan time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	a := &alarm{due: c.mono() + min(d, 1<<62), ch: make(chan time.Time, 1)}
	c.alarms[a] = struct{}{}
	a.timer = time.AfterFunc(d, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.check(a)
	})
	return a.ch
}

func (c *Clock) check(a *alarm) {
	if _, set := c.alarms[a]; !set || !c.pausedAt.IsZero() {
		return
	}
	if left := a.due - c.mono(); left > 0 {
		a.timer.Reset(left)
		return
	}
	a.timer.Stop()
	delete(c.alarms, a)
	a.ch <- c.wall()
}

func (c *Clock) change(apply func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	apply()
	for a := range c.alarms {
		c.check(a)
	}
}

// SetWall makes the wall time jump to t, and run on from there.
func (c *Clock) SetWall(t time.Time) { c.change(func() { c.wallOffset = time.Until(t.Round(0)) }) }

// Advance makes d pass at once.
func (c *Clock) Advance(d time.Duration) {
	c.change(func() { c.origin, c.wallOffset = c.origin.Add(-d), c.wallOffset+d })
}

// SetPaused stops or resumes Mono and the alarms, as suspending a machine does.
func (c *Clock) SetPaused(paused bool) {
	c.change(func() {
		if paused && c.pausedAt.IsZero() {
			c.pausedAt = time.Now()
		} else if !paused && !c.pausedAt.IsZero() {
			c.origin, c.pausedAt = c.origin.Add(time.Since(c.pausedAt)), time.Time{}
		}
	})
}

// Forget drops the pending alarms, once nothing waits for them.
func (c *Clock) Forget() {
	c.change(func() {
		for a := range c.alarms {
			a.timer.Stop()
		}
		clear(c.alarms)
	})
}
