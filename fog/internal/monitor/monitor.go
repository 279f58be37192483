// Package monitor gives one fog's metrics to Prometheus.
//
// Each fact is reported by one fog, so sums over fogs count nothing twice: a
// request by the fog that the client called, an edge by the fog that it is
// attached to, and a catalog by its leader. A scrape reads only this fog.
package monitor

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/elfstore/elfstore/fog/internal/consensus"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/front"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// Config is what a Monitor reads.
type Config struct {
	Directory     *directory.Directory
	Groups        *consensus.Host
	Gossip        *gossip.Gossip
	Filters       *front.FilterCounts
	RepairedBytes *atomic.Int64
}

// Monitor holds one fog's registry. Several fogs may share a process.
type Monitor struct {
	Config
	registry *prometheus.Registry
	methods  map[string]*method // fixed once New returns
	received atomic.Int64
	sent     atomic.Int64
	surveys  surveys
}

// method holds one method's series, so that a request looks up no labels.
type method struct {
	outcomes [len(outcomes)]prometheus.Counter
	latency  func(outcome int) prometheus.Observer
}

// outcomes are indexed by model.Kind.
var outcomes = [...]string{
	0: "ok", model.Internal: "internal", model.Invalid: "invalid", model.NotFound: "not_found",
	model.Conflict: "conflict", model.Unavailable: "unavailable", model.Denied: "denied", canceled: "canceled",
}

const canceled = model.Denied + 1

// New returns a monitor of the methods that the fog's mux has by now.
func New(cfg Config) *Monitor {
	m := &Monitor{Config: cfg, registry: prometheus.NewRegistry(), methods: map[string]*method{}}
	m.surveys.wanted = make(chan struct{}, 1)
	requests := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "elfstore_requests_total", Help: "Requests by clients, those through a gateway included.",
	}, []string{"method", "outcome"})
	latencies := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "elfstore_request_duration_seconds", Help: "Time from a client's request to its answer, the transfer included.",
		Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60},
	}, []string{"method", "outcome"})
	for name, access := range cfg.Directory.Mux.Methods() {
		if access == wire.AccessFog || access == wire.AccessEdge {
			continue
		}
		// Counters start at zero, or rate() would miss a first failure. Histograms
		// are many series each, and appear when used.
		series := new(method)
		var observers [len(outcomes)]func() prometheus.Observer
		for i, outcome := range outcomes {
			series.outcomes[i] = requests.WithLabelValues(name, outcome)
			observers[i] = sync.OnceValue(func() prometheus.Observer { return latencies.WithLabelValues(name, outcome) })
		}
		series.latency = func(outcome int) prometheus.Observer { return observers[outcome]() }
		m.methods[name] = series
	}
	m.registry.MustRegister(requests, latencies, state{m},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// Observe is for wire.Mux.Observe.
func (m *Monitor) Observe(s wire.Served) {
	series := m.methods[s.Method]
	if series == nil {
		return
	}
	var outcome model.Kind
	if errors.Is(s.Err, context.Canceled) {
		outcome = canceled
	} else if s.Err != nil {
		if outcome = model.AsError(s.Err).Kind; outcome == 0 || outcome >= canceled {
			outcome = model.Internal
		}
	}
	series.outcomes[outcome].Inc()
	series.latency(int(outcome)).Observe(s.Took.Seconds())
	m.received.Add(s.ReceivedBytes)
	m.sent.Add(s.SentBytes)
}

// Traffic returns the fog's counts of block bytes.
func (m *Monitor) Traffic() proto.Traffic {
	return proto.Traffic{ReceivedBytes: m.received.Load(), SentBytes: m.sent.Load(), RepairedBytes: m.RepairedBytes.Load()}
}

// Handler serves a scrape.
func (m *Monitor) Handler() http.Handler {
	// A compressor's buffers would outweigh the page.
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{DisableCompression: true})
}
