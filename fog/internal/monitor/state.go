package monitor

import (
	"context"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// state reads the fog's parts at each scrape, so that they pay nothing in between.
type state struct{ *Monitor }

// Describe leaves the collector unchecked: its series come and go with edges and
// leaderships.
func (state) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (s state) Collect(out chan<- prometheus.Metric) {
	s.collectFog(series{out: out})
	s.collectEdges(out)
	s.collectGroups(out)
}

// series writes metrics that share their labels.
type series struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (s series) with(labels prometheus.Labels) series { return series{s.out, labels} }

func (s series) write(kind prometheus.ValueType, name, help string, value float64) {
	desc := prometheus.NewDesc(name, help, nil, s.labels)
	metric, err := prometheus.NewConstMetric(desc, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	s.out <- metric
}

func (s series) counter(name, help string, value int64) {
	s.write(prometheus.CounterValue, name, help, float64(value))
}

func (s series) gauge(name, help string, value int64) {
	s.write(prometheus.GaugeValue, name, help, float64(value))
}

func (s series) flag(name, help string, on bool) {
	var value int64
	if on {
		value = 1
	}
	s.gauge(name, help, value)
}

func (s state) collectFog(w series) {
	d := s.Directory
	roster := d.Roster()
	w.with(prometheus.Labels{"fog": d.Self, "federation": roster.Federation.String()}).gauge("elfstore_fog_info", "The fog's id and federation.", 1)
	w.flag("elfstore_fog_disk_low", "Whether the fog's own disk is too full for it to take new blocks.", s.Groups.LowOnSpace())
	if _, joined := roster.Fog(d.Self); joined {
		for _, buddy := range roster.Topology.Buddies(d.Self) {
			w.with(prometheus.Labels{"buddy": buddy}).flag("elfstore_buddy_up", "Whether this fog hears a buddy.", d.Up(buddy))
		}
	}
	w.counter("elfstore_received_bytes_total", "Block bytes received from clients.", s.received.Load())
	w.counter("elfstore_sent_bytes_total", "Block bytes sent to clients.", s.sent.Load())
	w.counter("elfstore_repair_copied_bytes_total", "Bytes copied on this fog's orders, to repair, drain or rebalance.", s.RepairedBytes.Load())
	for result, count := range map[string]int64{"skipped": s.Filters.Skipped.Load(), "hit": s.Filters.Hits.Load(), "false_positive": s.Filters.FalsePositives.Load()} {
		w.with(prometheus.Labels{"result": result}).counter("elfstore_filter_checks_total", "Catalogs that searches tested by their filters.", count)
	}
}

func (s state) collectEdges(out chan<- prometheus.Metric) {
	site, err := proto.Site.Call(context.Background(), s.Directory.Mux, new(proto.Empty))
	if err != nil {
		return
	}
	// A name has several stores once its card has been replaced.
	byName := map[string]proto.EdgeStatus{}
	view, roster := s.Gossip.View(), s.Directory.Roster()
	for _, e := range site.Edges {
		_, fog, listed := view.EdgeNamed(e.Status.ID)
		moved := listed && fog != s.Directory.Self
		if known, ok := byName[e.Status.ID]; e.Status.State == model.StateUp ||
			(!moved && !roster.IsRemoved(e.Status.Store) && (!ok || known.State != model.StateUp)) {
			byName[e.Status.ID] = e.Status
		}
	}
	for name, e := range byName {
		w := series{out, prometheus.Labels{"edge": name}}
		w.flag("elfstore_edge_up", "Whether an edge of this site is attached.", e.State == model.StateUp)
		if e.State == model.StateUp {
			w.gauge("elfstore_edge_capacity_bytes", "What an edge may hold.", e.CapacityBytes)
			w.gauge("elfstore_edge_used_bytes", "What an edge holds.", e.UsedBytes)
			w.gauge("elfstore_edge_free_bytes", "What an edge can still take, which its disk may limit too.", e.FreeBytes)
			w.write(prometheus.GaugeValue, "elfstore_edge_reliability_ratio", "The reliability that placement counts on.", e.Reliability)
		}
	}
}

func (s state) collectGroups(out chan<- prometheus.Metric) {
	roster, surveyed := s.Directory.Roster(), s.survey()
	for _, g := range s.Groups.Groups() {
		status, owner := g.Status(), roster.Owner(g.ID())
		if g.ID() == roster.Federation {
			owner = "registry"
		}
		w := series{out, prometheus.Labels{"group": g.ID().String(), "owner": owner}}
		w.flag("elfstore_raft_has_leader", "Whether this replica knows of a leader.", status.Leader != "")
		w.flag("elfstore_raft_is_leader", "Whether this fog leads the group, and has lately heard from a quorum.", status.Confirmed)
		w.gauge("elfstore_raft_term", "The replica's term, which rises with each election.", int64(status.Term))
		w.gauge("elfstore_raft_applied_index", "The last log entry that the replica has applied.", int64(status.Applied))
		if !status.Confirmed {
			continue
		}
		silent := slices.DeleteFunc(slices.Clone(status.Voters), func(fog string) bool { return slices.Contains(status.Active, fog) })
		w.gauge("elfstore_raft_voters", "The group's voters, as its leader reports them.", int64(len(status.Voters)))
		w.gauge("elfstore_raft_silent_voters", "The voters that the leader has not lately heard.", int64(len(silent)))
		if h := surveyed[g.ID()]; h != nil {
			w.gauge("elfstore_streams", "Streams in a catalog that this fog leads.", h.Streams)
			w.gauge("elfstore_blocks", "Blocks in a catalog that this fog leads.", h.Blocks)
			w.gauge("elfstore_stored_bytes", "The size of those blocks, each counted once.", h.Bytes)
			w.gauge("elfstore_under_protected_blocks", "Blocks whose copies on edges that are up miss their target.", h.UnderProtected)
			w.gauge("elfstore_unreadable_blocks", "Blocks with no good copy on an edge that is up.", h.Unreadable)
			w.gauge("elfstore_repair_backlog_blocks", "Blocks that repair or a drain has yet to copy.", h.Backlog)
		}
	}
}
