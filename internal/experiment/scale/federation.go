package scale

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/beat"
	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/overlay"
)

// framingBytes is what wire's frame header and yamux's add to a message.
const framingBytes = 9 + 12

type fog struct {
	name  string
	node  *beat.Node
	led   []beat.Led
	edges []model.Edge
}

type link struct {
	from, to *fog
	feed     *beat.Feed
}

type federation struct {
	Options
	rng        *rand.Rand
	now        time.Duration
	fogs       []*fog
	named      map[string]*fog
	pool       []*fog
	links      []link  // from neighbors, then between buddies
	capacities []int64 // by store
}

func newFederation(o Options) *federation {
	f := &federation{Options: o, rng: rand.New(rand.NewPCG(o.Seed, 0)), named: map[string]*fog{}}
	names := make([]string, o.Fogs)
	for i := range names {
		names[i] = fmt.Sprintf("fog-%d", i)
	}
	topology := overlay.NewTopology(names, 2)
	for _, name := range names {
		g := f.newFog(name, topology.FanIn())
		f.fogs, f.named[name] = append(f.fogs, g), g
	}
	var relays []link
	for _, name := range append(topology.Buddies(names[0]), names[0]) {
		g := f.named[name]
		f.pool = append(f.pool, g)
		g.node.SetRoster(1, topology)
		watches := g.node.Watches()
		for _, other := range slices.Sorted(maps.Keys(watches)) {
			g.node.Opened(other, 0)
			if l := (link{from: f.named[other], to: g, feed: beat.NewFeed(watches[other])}); watches[other] {
				relays = append(relays, l)
			} else {
				f.links = append(f.links, l)
			}
		}
	}
	f.links = append(f.links, relays...)
	return f
}

// newFog makes a site whose edges have 16, 32 or 64 GiB, and reliabilities
// around a mean of its own. Its catalog has a sensor for each edge, labels that
// all sites share, and more block ids than a filter holds.
func (f *federation) newFog(name string, fanIn int) *fog {
	index := overlay.NewIndex(fanIn)
	g := &fog{name: name, node: beat.NewNode(name, f.Heartbeat), led: []beat.Led{{ID: model.ID(f.rng.Uint64()), Term: 1, Index: index}}}
	mean := 0.85 + 0.1*f.rng.Float64()
	for i := range f.EdgesPerFog {
		g.edges = append(g.edges, model.Edge{
			Name: fmt.Sprintf("pi-%d", len(f.capacities)), Store: model.ID(storeBase + uint64(len(f.capacities))), Boot: model.ID(f.rng.Uint64()), Epoch: 1,
			Reliability: min(max(mean+0.03*f.rng.NormFloat64(), 0.5), 0.99), FreeBytes: 16 * blockBytes << f.rng.IntN(3),
		})
		f.capacities = append(f.capacities, g.edges[i].FreeBytes)
		index.Add("sensor", sensor(name, i))
		index.Add("stream", sensor(name, i))
		index.Add("kind", fmt.Sprint(i%8))
	}
	index.Add("site", name)
	for index.Add("id", fmt.Sprint(f.rng.Uint64())) {
	}
	index.AddSpan(model.Span{Last: int64(24 * time.Hour)})
	g.node.SetEdges(g.edges)
	return g
}

// storeBase makes store ids, which are numbered, as long on the wire as real ones.
const storeBase = 1 << 63

func sensor(fog string, i int) string { return fmt.Sprintf("%s/%d", fog, i) }

// heartbeat sends a beat on every link, and returns the bytes of each.
func (f *federation) heartbeat() ([]int, error) {
	f.now += f.Heartbeat
	sizes := make([]int, len(f.links))
	for i, l := range f.links {
		data, err := codec.Marshal(l.from.node.Next(l.feed, f.now, l.from.led, true))
		if err != nil {
			return nil, err
		}
		for page := range slices.Chunk(data, proto.BeatPageBytes) {
			message, err := codec.Marshal(&proto.BeatPage{Data: page, More: len(page) == proto.BeatPageBytes})
			if err != nil {
				return nil, err
			}
			sizes[i] += len(message) + framingBytes
		}
		var b proto.FogBeat
		if err := codec.Unmarshal(data, &b); err != nil {
			return nil, err
		}
		receipt, err := l.to.node.Receive(l.from.name, f.now, &b)
		if err != nil {
			return nil, err
		}
		if receipt.Late {
			l.to.node.Sync(l.from.name, f.now, f.now.Milliseconds())
		}
	}
	return sizes, nil
}

// traffic is what one fog receives. Rates are in bytes a second.
type traffic struct {
	watches                          int
	firstBytes                       float64
	idleRate, idlePairRate, busyRate float64
}

func (f *federation) measureTraffic() (traffic, error) {
	perFog := func(sizes []int) (bytes float64) {
		for _, size := range sizes {
			bytes += float64(size) / float64(len(f.pool))
		}
		return bytes
	}
	first, err := f.heartbeat()
	if err != nil {
		return traffic{}, err
	}
	idle, err := f.heartbeat()
	if err != nil {
		return traffic{}, err
	}
	for _, g := range f.fogs {
		g.led[0].Index.Add("sensor", sensor(g.name, f.EdgesPerFog))
		g.led[0].Index.AddSpan(model.Span{Last: int64(25 * time.Hour)})
		g.edges[0].FreeBytes /= 2
		g.node.SetEdges(g.edges)
	}
	busy, err := f.heartbeat()
	seconds := f.Heartbeat.Seconds()
	return traffic{
		watches: len(f.links) / len(f.pool), firstBytes: perFog(first),
		idleRate: perFog(idle) / seconds, idlePairRate: 2 * float64(slices.Max(idle)) / seconds, busyRate: perFog(busy) / seconds,
	}, err
}
