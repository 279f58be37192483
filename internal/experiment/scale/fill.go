package scale

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/placement"
)

const (
	blockBytes = model.MaxBlockBytes
	// Figures are taken at each of the first three quarters of the capacity, and
	// summaries are refreshed this many times in a quarter.
	refreshesPerQuarter = 8
)

var settings = model.Settings{Reliability: 0.999}.WithDefaults()

// fill describes the edges when a share of all capacity is stored.
type fill struct {
	stored             float64
	copies, retries    float64 // per block so far
	freeDeviationBytes float64
	fillDeviation      float64 // of each edge's used share
	fullEdges          float64 // as a share
	perBlock           time.Duration
}

// strategy places one block, and counts the times that a full edge refused it.
type strategy func() (set []model.Replica, retries int, err error)

func (f *federation) edge(store model.ID) *model.Edge {
	i := int(store - storeBase)
	return &f.fogs[i/f.EdgesPerFog].edges[i%f.EdgesPerFog]
}

// measureFill empties the edges and fills them again. refresh may be nil.
func (f *federation) measureFill(ctx context.Context, place strategy, refresh func() error) (fills []fill, err error) {
	var capacityBytes, storedBytes int64
	for i, capacity := range f.capacities {
		f.edge(storeBase + model.ID(i)).FreeBytes = capacity
		capacityBytes += capacity
	}
	var blocks, retries int
	var spent time.Duration
	for step := int64(1); step <= 3*refreshesPerQuarter; step++ {
		if err = ctx.Err(); err == nil && refresh != nil {
			err = refresh()
		}
		if err != nil {
			return nil, err
		}
		start := time.Now()
		for ; storedBytes < capacityBytes*step/(4*refreshesPerQuarter); blocks++ {
			set, refused, err := place()
			if err != nil {
				return nil, err
			}
			if !settings.Protects(set) || len(set) > settings.MaxReplicas {
				return nil, model.Errorf(model.Internal, "a block was placed on %v, which misses its target", set)
			}
			for _, r := range set {
				f.edge(r.Store).FreeBytes -= blockBytes
				storedBytes += blockBytes
			}
			retries += refused
		}
		if spent += time.Since(start); step%refreshesPerQuarter == 0 {
			l := f.survey()
			l.stored, l.perBlock = float64(storedBytes)/float64(capacityBytes), spent/time.Duration(blocks)
			l.copies, l.retries = float64(storedBytes/blockBytes)/float64(blocks), float64(retries)/float64(blocks)
			fills = append(fills, l)
		}
	}
	return fills, nil
}

// publishEdges carries the edges' free space to the pool in real beats.
func (f *federation) publishEdges() error {
	for _, g := range f.fogs {
		g.node.SetEdges(g.edges)
	}
	_, err := f.heartbeat()
	return err
}

// placeBalanced places a block from a random site by the last summaries.
func (f *federation) placeBalanced() (set []model.Replica, retries int, err error) {
	view := f.pool[0].node.View()
	var refused []model.ID
	need := placement.Need{
		Settings: settings, SizeBytes: blockBytes, WriterFog: f.fogs[f.rng.IntN(len(f.fogs))].name,
		Exclude: func(e model.Edge) bool { return slices.Contains(refused, e.Store) },
	}
	for ; ; retries++ {
		if set, err = placement.Place(need, view.Partitions, view.Matrix, f.rng); err != nil {
			return nil, retries, err
		}
		before := len(refused)
		for _, r := range set {
			if f.edge(r.Store).FreeBytes < blockBytes {
				refused = append(refused, r.Store)
			}
		}
		if len(refused) == before {
			return set, retries, nil
		}
	}
}

// placeAtRandom draws edges until the target is met. It knows exactly which have
// room, so it never retries.
func (f *federation) placeAtRandom() (set []model.Replica, retries int, err error) {
	for range 100_000 {
		e := f.edge(storeBase + model.ID(f.rng.IntN(len(f.capacities))))
		if e.FreeBytes < blockBytes || slices.ContainsFunc(set, func(r model.Replica) bool { return r.Store == e.Store }) {
			continue
		}
		if set = append(set, model.Replica{Store: e.Store, Reliability: e.Reliability}); settings.Protects(set) {
			return set, 0, nil
		}
		if len(set) == settings.MaxReplicas {
			set = nil
		}
	}
	return nil, 0, model.Errorf(model.Unavailable, "too few edges have room for random placement; simulate more edges")
}

func (f *federation) survey() (l fill) {
	free, used := make([]float64, len(f.capacities)), make([]float64, len(f.capacities))
	for i, capacity := range f.capacities {
		free[i] = float64(f.edge(storeBase + model.ID(i)).FreeBytes)
		used[i] = 1 - free[i]/float64(capacity)
		if free[i] < blockBytes {
			l.fullEdges += 1 / float64(len(free))
		}
	}
	l.freeDeviationBytes, l.fillDeviation = deviation(free), deviation(used)
	return l
}

func deviation(figures []float64) float64 {
	var mean, variance float64
	for _, x := range figures {
		mean += x / float64(len(figures))
	}
	for _, x := range figures {
		variance += (x - mean) * (x - mean) / float64(len(figures))
	}
	return math.Sqrt(variance)
}
