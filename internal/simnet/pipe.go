package simnet

import (
	"bytes"
	"sync"
	"time"
)

const (
	// windowBytes may wait unread at a receiver, beside what the path holds.
	windowBytes = 256 << 10
	// A sender may queue sendQueue's worth of its path's rate, within bounds.
	sendQueue    = 50 * time.Millisecond
	minSendBytes = 16 << 10
	maxSendBytes = 1 << 20
)

// pipe is one direction of a connection. Its buffer holds, in order, the bytes
// that have arrived, those in flight and those not yet sent.
type pipe struct {
	net      *Network
	from, to *process
	lanes    []*lane
	reverse  *pipe
	trap     *trap
	wake     sync.Cond

	buf                       bytes.Buffer
	arrivedBytes, unsentBytes int
	flights                   []flight
	landing, keepAlive        *time.Timer

	// As of the last review.
	passes         bool
	delay          time.Duration
	bytesPerSecond float64

	writerClosed, readerClosed bool
	endSent, ended, broken     bool

	flow flow
}

// flight is some bytes, or the end of the stream, on the way.
type flight struct {
	bytes int
	end   bool
	due   time.Time
}

func newPipes(a, b *process) (ab, ba *pipe) {
	n := a.host.net
	ab, ba = &pipe{from: a, to: b}, &pipe{from: b, to: a}
	ab.reverse, ba.reverse = ba, ab
	for _, p := range []*pipe{ab, ba} {
		p.net, p.wake.L, p.lanes = n, &n.mu, route(p.from.host, p.to.host)
		n.pipes[p] = struct{}{}
		p.review()
	}
	return ab, ba
}

func (p *pipe) review() {
	p.passes = !p.from.dead && p.net.passes(p.from.host, p.to.host)
	p.delay, p.bytesPerSecond = measure(p.lanes)
	p.pump()
	p.wake.Broadcast()
}

func (p *pipe) roomBytes() int {
	if p.bytesPerSecond == 0 {
		return 4*minSendBytes - p.unsentBytes
	}
	return int(min(max(p.bytesPerSecond*sendQueue.Seconds(), minSendBytes), maxSendBytes)) - p.unsentBytes
}

// sendableBytes is what could go now, were the links infinitely fast.
func (p *pipe) sendableBytes() int {
	if !p.passes || p.broken {
		return 0
	}
	rate := p.bytesPerSecond
	if rate == 0 {
		rate = 125e6
	}
	window := windowBytes + int(min(rate*(p.delay+sendQueue).Seconds(), 16<<20))
	if p.bytesPerSecond == 0 && p.delay == 0 {
		window = windowBytes
	}
	n := max(min(p.unsentBytes, window-(p.buf.Len()-p.unsentBytes)), 0)
	if t := p.trap; t != nil && int64(n) > t.afterBytes {
		if n = int(t.afterBytes); n == 0 && t.sprung != nil {
			close(t.sprung)
			t.sprung = nil
		}
	}
	return n
}

// pump sends what it can, and hands the rest to the shaper.
func (p *pipe) pump() {
	for n := p.sendableBytes(); n > 0; n = p.sendableBytes() {
		switch {
		case p.to.dead, p.readerClosed:
			if !p.net.passes(p.to.host, p.from.host) {
				return
			}
			p.reset()
		case p.bytesPerSecond > 0:
			p.net.shaper.add(p)
			return
		default:
			p.send(n)
		}
	}
	if p.writerClosed && !p.endSent && p.unsentBytes == 0 && p.passes && (p.trap == nil || p.trap.afterBytes > 0) {
		p.endSent = true
		p.launch(flight{end: true})
	}
}

func (p *pipe) send(n int) {
	p.unsentBytes -= n
	for _, l := range p.lanes {
		l.bytes += int64(n)
	}
	if p.trap != nil {
		p.trap.afterBytes -= int64(n)
	}
	p.launch(flight{bytes: n})
}

func (p *pipe) launch(f flight) {
	if p.delay == 0 && len(p.flights) == 0 {
		p.arrive(f)
		return
	}
	f.due = time.Now().Add(p.delay)
	if p.flights = append(p.flights, f); len(p.flights) == 1 {
		p.landing = time.AfterFunc(p.delay, p.land)
	}
	p.wake.Broadcast()
}

func (p *pipe) land() {
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	now := time.Now()
	for len(p.flights) > 0 && !p.flights[0].due.After(now) {
		p.arrive(p.flights[0])
		p.flights = p.flights[1:]
	}
	if len(p.flights) > 0 {
		p.landing.Reset(p.flights[0].due.Sub(now))
	}
}

func (p *pipe) arrive(f flight) {
	p.arrivedBytes += f.bytes
	p.ended = p.ended || f.end
	p.wake.Broadcast()
}

// reset breaks the connection. Bytes already sent can still be read.
func (p *pipe) reset() {
	for _, p := range []*pipe{p, p.reverse} {
		p.broken = true
		p.forget()
		p.wake.Broadcast()
	}
}

func (p *pipe) forget() {
	delete(p.net.pipes, p)
	if p.keepAlive != nil {
		p.keepAlive.Stop()
	}
}
