package consensus

import (
	"context"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/proto"
)

const (
	maxQueueBytes = 8 << 20
	batchBytes    = 256 << 10
	// A peer that is sent nothing for this many heartbeats is let go.
	idleBeats = 8
)

// peer carries the messages of all groups to one fog. It drops what it cannot
// send, and tells the groups when it has, and when it can send again.
type peer struct {
	host        *Host
	fog         string
	work, retry bell

	mu         sync.Mutex
	queue      []envelope
	queueBytes int
	used       bool // since the last look
	overflowed bool
	retired    bool
	connected  bool
}

// post never blocks.
func (h *Host) post(fog string, e envelope) {
	for fog != h.cfg.Self {
		h.mu.RLock()
		p := h.peers[fog]
		h.mu.RUnlock()
		if p == nil {
			p = h.addPeer(fog)
		}
		if p == nil || p.push(e) {
			return
		}
	}
}

func (h *Host) addPeer(fog string) *peer {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.peers[fog] == nil && !h.closed {
		h.peers[fog] = &peer{host: h, fog: fog, work: newBell(), retry: newBell()}
		h.workers.Go(h.peers[fog].run)
	}
	return h.peers[fog]
}

func (p *peer) push(e envelope) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.retired {
		return false
	}
	p.used = true
	if p.queueBytes >= maxQueueBytes {
		p.overflowed = true
	} else {
		p.queue, p.queueBytes = append(p.queue, e), p.queueBytes+e.sizeBytes()
	}
	p.work.ring()
	return true
}

func (p *peer) drain() (queue []envelope, overflowed bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	queue, overflowed = p.queue, p.overflowed
	p.queue, p.queueBytes, p.overflowed = nil, 0, false
	return queue, overflowed
}

// retireIfIdle ends the peer if nothing was posted since it was last called.
func (p *peer) retireIfIdle() bool {
	p.host.mu.Lock()
	defer p.host.mu.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.retired, p.used = !p.used, false; p.retired {
		delete(p.host.peers, p.fog)
	}
	return p.retired
}

func (p *peer) run() {
	h := p.host
	ctx, cancel := context.WithCancel(h.ctx)
	var sending sync.WaitGroup
	sending.Go(func() { p.keepConnected(ctx) })
	for idle := false; !idle; {
		select {
		case <-ctx.Done():
			idle = true
		case <-h.cfg.Clock.After(max(idleBeats*h.cfg.Heartbeat, time.Second)):
			idle = p.retireIfIdle()
		}
	}
	cancel()
	sending.Wait()
}

func (p *peer) keepConnected(ctx context.Context) {
	h := p.host
	for retry := h.newBackoff(); ; {
		if p.stream(ctx) {
			retry.reset()
		}
		if ctx.Err() != nil {
			return
		}
		h.eachReplica(func(r *replica) { r.lost(p.fog) })
		select {
		case <-ctx.Done():
			return
		case <-h.cfg.Clock.After(retry.next()):
		case <-p.retry:
			retry.reset()
		}
		p.drain()
	}
}

// stream sends until the call breaks, and reports whether it ever worked.
func (p *peer) stream(ctx context.Context) bool {
	h := p.host
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	call, err := proto.RaftMessages.Open(ctx, h.cfg.Control(p.fog), &proto.RaftSender{Fog: h.cfg.Self, Listens: true})
	if err != nil {
		return false
	}
	defer call.Close()
	if call.Recv(new(proto.Empty)) != nil {
		return false
	}
	var watching sync.WaitGroup
	watching.Go(func() {
		_ = h.receive(p.fog, call, false) // returns when the call breaks
		cancel()
	})
	defer watching.Wait()
	defer cancel()

	p.setConnected(true)
	defer p.setConnected(false)
	h.reached(p.fog)
	var buf []byte
	for {
		select {
		case <-ctx.Done():
			return true
		case <-p.work:
		}
		queue, overflowed := p.drain()
		for i, e := range queue {
			if buf, err = e.appendTo(buf); err != nil {
				return true
			}
			if i+1 < len(queue) && len(buf)+queue[i+1].sizeBytes() <= batchBytes {
				continue
			}
			if call.Send(buf) != nil {
				return true
			}
			if buf = buf[:0]; cap(buf) > batchBytes {
				buf = nil
			}
		}
		if overflowed {
			h.reached(p.fog)
		}
	}
}

func (p *peer) setConnected(connected bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.connected = connected
}

// keepReaching reports whether messages now get through to a fog, and counts as a
// use of its peer.
func (h *Host) keepReaching(fog string) bool {
	h.mu.RLock()
	p := h.peers[fog]
	h.mu.RUnlock()
	if p == nil {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.used = true
	return p.connected
}

// reached has the groups that a fog belongs to make up for messages lost.
func (h *Host) reached(fog string) {
	h.eachReplica(func(r *replica) {
		r.mu.Lock()
		concerned := r.reign != nil && r.reign.seats[fog] != nil
		for _, m := range r.config.Members {
			concerned = concerned || m.Fog == fog
		}
		r.mu.Unlock()
		if concerned {
			r.hurry()
		}
	})
}
