package worker

import (
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// Less than minSampleBytes measures latency, not a rate.
	minSampleBytes = 256 << 10
	// memory is the weight that the past keeps at each sample.
	memory = 0.8

	storing   = "storage"
	receiving = "network"
)

// meter keeps a moving rate for storing, for receiving and for each function.
type meter struct {
	mu    sync.Mutex
	rates map[string]moving
}

type moving struct{ bytes, seconds float64 }

func (m *meter) add(work string, sizeBytes int64, took time.Duration) {
	if sizeBytes < minSampleBytes || took <= 0 {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.rates == nil {
		m.rates = map[string]moving{}
	}
	r := m.rates[work]
	m.rates[work] = moving{bytes: memory*r.bytes + float64(sizeBytes), seconds: memory*r.seconds + took.Seconds()}
}

func (m *meter) rate(work string) float64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if r, ok := m.rates[work]; ok {
		return r.bytes / r.seconds
	}
	return 0
}

// timed notes how long its reader waits for the network.
type timed struct {
	model.Payload
	clock     host.Clock
	waited    time.Duration
	sizeBytes int64
}

func (t *timed) Next() (model.Chunk, error) {
	start := t.clock.Mono()
	chunk, err := t.Payload.Next()
	t.waited += t.clock.Mono() - start
	t.sizeBytes += int64(len(chunk.Data))
	return chunk, err
}

// observe divides the time over a payload between the work and the network. Bytes
// arrive during the work too, so the network is credited only with the pace of the
// whole: it is at least that fast.
func (p *Pool) observe(payload *timed, work string, took time.Duration) {
	p.meter.add(work, payload.sizeBytes, took-payload.waited)
	p.meter.add(receiving, payload.sizeBytes, took)
}

// Write runs a write. Steps give way to it, and it measures the link and the disk.
func (p *Pool) Write(payload model.Payload, write func(model.Payload) error) error {
	p.writes.Add(1)
	defer p.writes.Add(-1)
	t, start := &timed{Payload: payload, clock: p.clock}, p.clock.Mono()
	err := write(t)
	if err == nil {
		p.observe(t, storing, p.clock.Mono()-start)
	}
	return err
}

// Reading returns the measured rates, with a function's own, and the load.
func (p *Pool) Reading(function string) *proto.Reading {
	return &proto.Reading{
		Storage: p.meter.rate(storing), Network: p.meter.rate(receiving), Compute: p.meter.rate(function),
		Load: float64(p.steps.Load()+min(p.writes.Load(), 1)) / float64(cap(p.builtIn)),
	}
}
