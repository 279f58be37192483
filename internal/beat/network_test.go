package beat

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/overlay"
)

const heartbeat = time.Second

type testFog struct {
	*Node
	skew  time.Duration // its clock, less the network's
	led   []Led
	links map[string]*testLink // by the fog watched
}

type testLink struct {
	feed    *Feed
	queue   [][]byte
	stalled bool
	dueAt   time.Duration
}

// network runs Nodes a tick at a time, over links that can hold beats back.
type network struct {
	t        *testing.T
	now      time.Duration
	names    []string
	catalogs []model.ID
	fogs     map[string]*testFog
}

func newNetwork(t *testing.T, size int) *network {
	n := &network{t: t, fogs: map[string]*testFog{}}
	for i := range size {
		n.names, n.catalogs = append(n.names, fmt.Sprint("f", i)), append(n.catalogs, model.ID(i+1))
	}
	for i, name := range n.names {
		f := &testFog{Node: NewNode(name, heartbeat), skew: time.Duration(i*7%5) * time.Hour, links: map[string]*testLink{}}
		f.led = []Led{{ID: n.catalogs[i], Term: 1, Index: overlay.NewIndex(size)}}
		f.SetRoster(1, overlay.NewTopology(n.names, 2))
		f.SetEdges([]model.Edge{{Name: "e" + name, Store: model.ID(100 + i), Reliability: 0.9, FreeBytes: 1 << 20}})
		n.fogs[name] = f
	}
	return n
}

func (n *network) run(ticks int) {
	for range ticks {
		n.now += heartbeat / TicksPerBeat
		for _, name := range n.names {
			f := n.fogs[name]
			f.Tick()
			watches := f.Watches()
			maps.DeleteFunc(f.links, func(other string, l *testLink) bool {
				relay, ok := watches[other]
				return !ok || relay != l.feed.relay
			})
			for _, other := range slices.Sorted(maps.Keys(watches)) {
				if f.links[other] == nil {
					f.links[other] = &testLink{feed: NewFeed(watches[other])}
					f.Opened(other, n.now+f.skew)
				}
				n.carry(n.fogs[other], f, f.links[other])
			}
		}
	}
}

// carry delivers at most two beats a tick, so a backlog arrives late.
func (n *network) carry(from, to *testFog, l *testLink) {
	if b := from.Next(l.feed, n.now+from.skew, from.led, n.now >= l.dueAt); b != nil {
		data, err := codec.Marshal(b)
		require.NoError(n.t, err)
		l.queue, l.dueAt = append(l.queue, data), n.now+heartbeat
	}
	for i := 0; i < 2 && !l.stalled && len(l.queue) > 0; i++ {
		var b proto.FogBeat
		require.NoError(n.t, codec.Unmarshal(l.queue[0], &b))
		l.queue = l.queue[1:]
		r, err := to.Receive(from.self, n.now+to.skew, &b)
		require.NoError(n.t, err)
		if r.Late {
			to.Sync(from.self, n.now+to.skew, (n.now + from.skew).Milliseconds())
		}
	}
}

func (n *network) route(from, value string) []model.ID {
	f, q := n.fogs[from], filter.Compile(model.Selector{"k": {value}}, nil)
	plan := f.Plan(n.now+f.skew, f.led, q, n.catalogs)
	for name, behind := range plan.Ask {
		buddy := n.fogs[name]
		plan.Candidates = append(plan.Candidates, buddy.Refer(n.now+buddy.skew, buddy.led, q, behind)...)
	}
	slices.Sort(plan.Candidates)
	return plan.Candidates
}
