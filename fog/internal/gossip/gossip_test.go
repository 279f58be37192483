package gossip

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/internal/wire/wiretest"
	"github.com/elfstore/elfstore/overlay"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// never is a heartbeat so long that whatever a test sees was pushed.
const never = time.Hour

type testFog struct {
	*Gossip
	index  atomic.Pointer[overlay.Index]
	stall  sync.RWMutex // held to silence the fog with its connections open
	roster atomic.Uint64
	addr   string
	stop   func()
}

type federation struct {
	t         *testing.T
	heartbeat time.Duration
	names     []string
	catalogs  []model.ID
	fogs      []*testFog
	addrs     sync.Map
}

func newFederation(t *testing.T, size int, heartbeat time.Duration) *federation {
	f := &federation{t: t, heartbeat: heartbeat, fogs: make([]*testFog, size)}
	for i := range size {
		f.names, f.catalogs = append(f.names, fmt.Sprintf("f%02d", i)), append(f.catalogs, model.ID(i+1))
	}
	for i := range size {
		f.start(i)
	}
	topology := overlay.NewTopology(f.names, 2)
	for _, fog := range f.fogs {
		self := fog.cfg.Self
		f.await(self+" sees every fog, and stands in for none that started late", func() bool {
			fog.mu.Lock()
			defer fog.mu.Unlock()
			return len(fog.node.View().Partitions) == size && len(fog.watches) == len(topology.Buddies(self))+len(topology.Neighbors(self))
		})
	}
	f.awaitPartitions(size, f.fogs...)
	return f
}

// start runs fog i, with one edge and a catalog that holds its own name.
func (f *federation) start(i int) {
	topology := overlay.NewTopology(f.names, 2)
	fog := new(testFog)
	fog.index.Store(overlay.NewIndex(topology.FanIn()))
	fog.index.Load().Add("site", f.names[i])
	links := map[string]*wire.Link{}
	for _, name := range f.names {
		links[name] = wire.NewLink(func(ctx context.Context) (*wire.Session, error) {
			addr, ok := f.addrs.Load(name)
			if !ok {
				return nil, model.Errorf(model.Unavailable, "%s is not running", name)
			}
			return wire.Dialer{Hello: wire.Hello{Role: wire.RoleFog}}.Dial(ctx, addr.(string))
		})
	}
	fog.Gossip = New(Config{
		Self: f.names[i], Heartbeat: f.heartbeat,
		Control:  func(name string) wire.Caller { return links[name] },
		OnRoster: func(_ string, version uint64) { fog.roster.Store(version) },
		Catalogs: func() []Led {
			fog.stall.RLock()
			defer fog.stall.RUnlock()
			return []Led{{ID: f.catalogs[i], Term: 1, Index: fog.index.Load()}}
		},
	})
	fog.SetRoster(1, topology)
	fog.SetEdges([]model.Edge{{Name: "e" + f.names[i], Store: model.ID(100 + i), Reliability: 0.8 + float64(i)/100, FreeBytes: 1e9 + int64(i)*1e8}})
	mux := new(wire.Mux)
	fog.Register(mux)
	addr, stopServer := wiretest.Serve(f.t, mux)
	f.addrs.Store(f.names[i], addr)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { fog.Run(ctx) })
	fog.addr, fog.stop = addr, sync.OnceFunc(func() {
		f.addrs.Delete(f.names[i])
		cancel()
		stopServer()
		running.Wait()
		for _, link := range links {
			link.Close()
		}
	})
	f.t.Cleanup(fog.stop)
	f.fogs[i] = fog
}

func (f *federation) await(what string, done func() bool) {
	f.t.Helper()
	require.Eventually(f.t, done, 30*time.Second, 2*time.Millisecond, what)
}

func (f *federation) awaitPartitions(count int, at ...*testFog) {
	f.t.Helper()
	for _, fog := range at {
		f.await(fmt.Sprintf("%s sees %d fogs", fog.cfg.Self, count), func() bool { return len(fog.View().Partitions) == count })
	}
}

func (f *federation) route(from int, site string) Route {
	return f.fogs[from].Route(f.t.Context(), overlay.Probe{Terms: model.Selector{"site": {site}}}, f.catalogs)
}

func (f *federation) awaitRoute(from int, site string, want ...model.ID) (route Route) {
	f.t.Helper()
	f.await(fmt.Sprintf("fog %d routes %s to %v", from, site, want), func() bool {
		route = f.route(from, site)
		return assert.ObjectsAreEqual(want, route.Candidates)
	})
	return route
}

func TestTwelveFogsAgreeAndAskAtMostThreeForOneValue(t *testing.T) {
	f := newFederation(t, 12, never)
	asked, referred := 0, 0
	for from, fog := range f.fogs {
		assert.True(t, fog.View().Complete)
		assert.Equal(t, f.fogs[0].View().Matrix, fog.View().Matrix)
		for holder, name := range f.names {
			route := f.awaitRoute(from, name, f.catalogs[holder])
			asked += len(route.Asked) + len(route.Candidates)
			referred += len(route.Referred)
		}
	}
	assert.LessOrEqual(t, float64(asked)/144, 3.0)
	assert.Equal(t, 12*6, referred, "each fog reaches six others through its buddies")
}

func TestChangesCrossBothHopsWithoutWaitingForABeat(t *testing.T) {
	f := newFederation(t, 6, never)
	f.fogs[4].index.Load().Add("site", "new")
	f.fogs[4].Poke()
	assert.Equal(t, Route{Candidates: []model.ID{5}, Referred: []model.ID{5}, Asked: []string{"f01"}}, f.awaitRoute(0, "new", 5))

	f.fogs[4].index.Store(overlay.NewIndex(2))
	f.fogs[4].Poke()
	f.awaitRoute(0, "new")

	changed := f.fogs[0].Changed()
	f.fogs[4].SetEdges([]model.Edge{{Name: "pi", Store: 7, Reliability: 0.9, FreeBytes: 1<<30 + 12345}})
	<-changed
	f.await("the edge is listed", func() bool { _, _, ok := f.fogs[0].View().Edge(7); return ok })
	far, fog, _ := f.fogs[0].View().EdgeNamed("pi")
	near, _, _ := f.fogs[4].View().EdgeNamed("pi")
	assert.Equal(t, []any{"f04", int64(1 << 30), int64(1<<30 + 12345)}, []any{fog, far.FreeBytes, near.FreeBytes})
	assert.Empty(t, f.fogs[0].View().Listings(104))

	f.fogs[1].SetRoster(9, overlay.NewTopology(f.names, 2))
	f.await("the newer roster is noticed", func() bool { return f.fogs[0].roster.Load() == 9 })
}

func TestBuddiesCoverForAStoppedFogUntilItReturns(t *testing.T) {
	f := newFederation(t, 9, never)
	f.fogs[1].stop()
	f.awaitPartitions(8, f.fogs[0], f.fogs[2], f.fogs[3], f.fogs[8])
	assert.False(t, f.fogs[0].View().Up("f01"))
	for _, neighbor := range []int{4, 7} {
		f.fogs[neighbor].index.Load().Add("site", "late")
		f.fogs[neighbor].Poke()
	}
	f.awaitRoute(0, "late", 2, 5, 8) // nobody speaks for catalog 2, so it may match
	f.awaitRoute(2, "f03", 2, 4)

	f.start(1)
	f.awaitPartitions(9, f.fogs...)
	f.awaitRoute(0, "late", 5, 8)
	f.await("the cover ends", func() bool {
		f.fogs[0].mu.RLock()
		defer f.fogs[0].mu.RUnlock()
		return len(f.fogs[0].watches) == 4
	})
}

func TestASilentFogGoesDownAndComesBack(t *testing.T) {
	f := newFederation(t, 6, 100*time.Millisecond)
	func() {
		f.fogs[4].stall.Lock()
		defer f.fogs[4].stall.Unlock()
		f.await("the silent fog is down", func() bool { return !f.fogs[0].View().Up("f04") })
		assert.Contains(t, f.route(0, "nowhere").Candidates, model.ID(5))
	}()
	f.awaitPartitions(6, f.fogs...)
	f.awaitRoute(0, "nowhere")
}

func TestEveryCatalogBehindABuddyThatCannotAnswerIsACandidate(t *testing.T) {
	f := newFederation(t, 9, never)
	f.awaitRoute(0, "f04", 5)
	f.fogs[1].stall.Lock()
	defer f.fogs[1].stall.Unlock()
	assert.Equal(t, []model.ID{5, 8}, f.route(0, "f04").Candidates)
}

func TestABeatLargerThanAMessageArrivesWhole(t *testing.T) {
	f := newFederation(t, 2, never)
	edges := make([]model.Edge, 5000)
	for i := range edges {
		edges[i] = model.Edge{Store: model.ID(i + 1000), Reliability: 0.9, Tags: model.Labels{"note": strings.Repeat("x", 1000)}}
	}
	f.fogs[1].SetEdges(edges)
	f.await("the edges arrive", func() bool { return len(f.fogs[0].View().Partitions[1].Edges) > 1 })
	assert.Equal(t, edges, f.fogs[0].View().Partitions[1].Edges)
}

func TestAnOversizedReferralIsRefused(t *testing.T) {
	f := newFederation(t, 1, never)
	query := filter.Hashed{Terms: []filter.Term{{Values: make([]uint32, maxReferValues+1)}}}
	_, err := proto.GossipRefer.Call(t.Context(), wiretest.Link(t, f.fogs[0].addr), &proto.ReferRequest{Query: query})
	assert.ErrorIs(t, err, model.Invalid)
}
