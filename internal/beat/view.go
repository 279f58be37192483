package beat

import (
	"cmp"
	"slices"
	"sync"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// View is the federation as one fog sees it at one moment. It is immutable.
type View struct {
	// Partitions holds the live fogs, this one too, in order of name. Only this
	// fog's edges have exact free space; every tuple is from the rounded figures,
	// so that all fogs get the same Matrix.
	Partitions []overlay.Partition
	Matrix     *overlay.Matrix
	// Complete means that every fog of the roster has been seen up, or has had
	// three heartbeats in which to show itself.
	Complete bool

	self      string
	directory *directory
}

// Listing is one fog's word that an edge is attached to it.
type Listing struct {
	Edge model.Edge
	Fog  string
}

// directory finds edges. It is built on first use, and Views share it for as
// long as only free space changes.
type directory struct {
	once            sync.Once
	byStore, byName []place
}

type place struct{ partition, edge int32 }

// View returns the present View.
func (n *Node) View() *View {
	if n.view != nil {
		return n.view
	}
	if n.directory == nil {
		n.directory = new(directory)
	}
	v := &View{Complete: len(n.pool) > 0, self: n.self, directory: n.directory}
	v.Partitions = append(make([]overlay.Partition, 0, len(n.members)+1), overlay.Partition{Fog: n.self, Tuple: n.own.tuple, Edges: n.exact})
	for fog, m := range n.members {
		v.Complete = v.Complete && m.known
		if m.site != nil {
			v.Partitions = append(v.Partitions, overlay.Partition{Fog: fog, Tuple: m.site.tuple, Edges: m.site.edges})
		}
	}
	slices.SortFunc(v.Partitions, func(a, b overlay.Partition) int { return cmp.Compare(a.Fog, b.Fog) })
	tuples := make([]overlay.Tuple, len(v.Partitions))
	for i := range v.Partitions {
		tuples[i] = v.Partitions[i].Tuple
	}
	v.Matrix = overlay.NewMatrix(tuples)
	n.view = v
	return v
}

// Up reports whether a fog is live.
func (v *View) Up(fog string) bool {
	_, ok := slices.BinarySearchFunc(v.Partitions, fog, func(p overlay.Partition, fog string) int { return cmp.Compare(p.Fog, fog) })
	return ok
}

// Edge finds an attached edge by its store. Of several listings it returns the
// first that Listings does.
func (v *View) Edge(store model.ID) (edge model.Edge, fog string, ok bool) {
	return v.first(find(v, v.index().byStore, storeOf, store))
}

// EdgeNamed is Edge by name.
func (v *View) EdgeNamed(name string) (edge model.Edge, fog string, ok bool) {
	return v.first(find(v, v.index().byName, nameOf, name))
}

// Listings returns every listing of a store: the highest epoch first, then this
// fog's. There are several while an edge moves, or if it has been cloned.
func (v *View) Listings(store model.ID) (listings []Listing) {
	for _, at := range find(v, v.index().byStore, storeOf, store) {
		listings = append(listings, Listing{Edge: *v.edge(at), Fog: v.fog(at)})
	}
	return listings
}

func storeOf(e *model.Edge) model.ID { return e.Store }
func nameOf(e *model.Edge) string    { return e.Name }

func (v *View) edge(at place) *model.Edge { return &v.Partitions[at.partition].Edges[at.edge] }
func (v *View) fog(at place) string       { return v.Partitions[at.partition].Fog }

func (v *View) first(places []place) (model.Edge, string, bool) {
	if len(places) == 0 {
		return model.Edge{}, "", false
	}
	return *v.edge(places[0]), v.fog(places[0]), true
}

func (v *View) index() *directory {
	v.directory.once.Do(func() {
		v.directory.byStore, v.directory.byName = sortedPlaces(v, storeOf), sortedPlaces(v, nameOf)
	})
	return v.directory
}

func sortedPlaces[K cmp.Ordered](v *View, key func(*model.Edge) K) (places []place) {
	for i := range v.Partitions {
		for j := range v.Partitions[i].Edges {
			places = append(places, place{int32(i), int32(j)})
		}
	}
	nearness := func(at place) int32 {
		if v.fog(at) == v.self {
			return -1
		}
		return at.partition
	}
	slices.SortFunc(places, func(a, b place) int {
		if order := cmp.Compare(key(v.edge(a)), key(v.edge(b))); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(v.edge(b).Epoch, v.edge(a).Epoch), cmp.Compare(nearness(a), nearness(b)))
	})
	return places
}

// find returns the run of sorted places whose edges have the key.
func find[K cmp.Ordered](v *View, places []place, key func(*model.Edge) K, want K) []place {
	first, _ := slices.BinarySearchFunc(places, want, func(at place, want K) int { return cmp.Compare(key(v.edge(at)), want) })
	end := first
	for end < len(places) && key(v.edge(places[end])) == want {
		end++
	}
	return places[first:end]
}
