package simnet

import (
	"math"
	"slices"
	"time"
)

const (
	packetBytes = 1460
	minTick     = time.Millisecond
	maxTick     = 10 * time.Millisecond
)

// shaper moves bytes over the links that have a rate. It treats them as a
// fluid: each tick shares out the time that has really passed, so a late tick
// costs no throughput. It runs only while some pipe has bytes to send.
type shaper struct {
	active  []*pipe
	running bool
}

// flow is the shaper's state for one pipe.
type flow struct {
	active      bool
	since       time.Time // up to when it has had its share
	wantBytes   float64
	creditBytes float64
}

func (s *shaper) add(p *pipe) {
	if p.flow.active {
		return
	}
	p.flow = flow{active: true, since: time.Now()}
	s.active = append(s.active, p)
	if !s.running {
		s.running = true
		go s.run(p.net, p.flow.since)
	}
}

func (s *shaper) run(n *Network, last time.Time) {
	for tick := minTick; ; {
		time.Sleep(tick)
		n.mu.Lock()
		now := time.Now()
		tick = s.step(now, now.Sub(last))
		last = now
		running := len(s.active) > 0
		s.running = running
		n.mu.Unlock()
		if !running {
			return
		}
	}
}

// step sends each pipe's share, and returns the time until the next step.
func (s *shaper) step(now time.Time, elapsed time.Duration) time.Duration {
	pipes := s.active
	for _, p := range pipes {
		p.flow.wantBytes = min(float64(p.sendableBytes()), p.bytesPerSecond*now.Sub(p.flow.since).Seconds())
		for _, l := range p.lanes {
			l.budgetBytes = math.Inf(1)
			if l.shape.BitsPerSecond > 0 {
				l.budgetBytes = float64(l.shape.BitsPerSecond) / 8 * elapsed.Seconds()
			}
		}
	}
	share(slices.Clone(pipes))

	s.active = nil
	tick := maxTick
	for _, p := range pipes {
		if n := min(int(p.flow.creditBytes), p.sendableBytes()); n > 0 {
			p.flow.creditBytes -= float64(n)
			p.send(n)
		}
		p.flow.since = now
		p.pump()
		if p.flow.active = p.sendableBytes() > 0 && p.bytesPerSecond > 0; p.flow.active {
			s.active = append(s.active, p)
			tick = min(tick, time.Duration(packetBytes/p.bytesPerSecond*float64(time.Second)))
		}
	}
	return max(tick, minTick)
}

// share is max-min fair: all flows rise together, and each stops when it has
// what it wants or one of its lanes is spent.
func share(pipes []*pipe) {
	const nothing = 1e-3
	for len(pipes) > 0 {
		for _, p := range pipes {
			for _, l := range p.lanes {
				l.flows++
			}
		}
		rise := math.Inf(1)
		for _, p := range pipes {
			rise = min(rise, p.flow.wantBytes)
			for _, l := range p.lanes {
				rise = min(rise, l.budgetBytes/float64(l.flows))
			}
		}
		for _, p := range pipes {
			p.flow.creditBytes += rise
			p.flow.wantBytes -= rise
			for _, l := range p.lanes {
				l.budgetBytes -= rise
				l.flows = 0
			}
		}
		pipes = slices.DeleteFunc(pipes, func(p *pipe) bool {
			return p.flow.wantBytes < nothing || slices.ContainsFunc(p.lanes, func(l *lane) bool { return l.budgetBytes < nothing })
		})
	}
}
