package steward

import (
	"cmp"
	"maps"
	"slices"

	"github.com/elfstore/elfstore/internal/cater"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// blockOverheadBytes is about what an edge stores beside each block.
const blockOverheadBytes = 512

// packing is the federation in CATER's terms: a stream is an application, whose
// every block is on the same edges.
type packing struct {
	cater.Problem
	streams []tracked // one for each application
	current cater.Placement
	// narrowed says that the model leaves out placements which the store would allow.
	narrowed bool
}

func (e *lodge) share(stream model.ID) int64 {
	i, ok := slices.BinarySearchFunc(e.holdings, stream, func(h proto.Holding, id model.ID) int { return cmp.Compare(h.Stream, id) })
	if !ok {
		return 0
	}
	return e.holdings[i].SizeBytes
}

// taken is the room that the stream would free by leaving.
func (e *lodge) taken(stream model.ID) int64 {
	if c := e.Tenancy.Find(stream); c != nil && c.Held {
		return max(e.share(stream), c.ReservedBytes, 1)
	}
	return e.share(stream)
}

func newPacking(inv *inventory, changed *tracked) *packing {
	m, movable := &packing{current: cater.Placement{}}, map[model.ID]bool{}
	for _, stream := range slices.SortedFunc(maps.Values(inv.streams), func(a, b tracked) int { return cmp.Compare(a.Name, b.Name) }) {
		policy := &stream.Settings.Policy
		if policy.Strategy != model.Pack || (stream.Blocks == 0 && !policy.Holds() && (changed == nil || changed.ID != stream.ID)) {
			continue
		}
		if app, ok := m.application(inv.edges, stream); ok && len(m.Apps) < cater.MaxApps {
			m.Apps, m.streams, movable[stream.ID] = append(m.Apps, app), append(m.streams, stream), true
		} else {
			m.narrowed = true
		}
	}
	for _, e := range inv.edges {
		fixed := model.Tenancy{Claims: slices.DeleteFunc(slices.Clone(e.Tenancy.Claims), func(c model.Claim) bool { return movable[c.Stream] })}
		node := cater.Node{ID: e.Name, Space: e.FreeBytes, Busy: len(fixed.Claims) > 0 || slices.ContainsFunc(e.holdings, func(h proto.Holding) bool { return !movable[h.Stream] })}
		for i, stream := range m.streams {
			app := &m.Apps[i]
			if taken := e.taken(stream.ID); taken > 0 {
				node.Space, m.current[app.ID] = node.Space+taken, append(m.current[app.ID], e.Name)
			}
			if fixed.Objection(new(stream.Settings.Policy.Claim(stream.ID, 0))) != "" {
				app.Barred = append(app.Barred, e.Name)
			}
		}
		m.Nodes = append(m.Nodes, node)
	}
	for i, a := range m.streams {
		for _, b := range m.streams {
			if slices.Contains(a.Settings.Policy.Avoid, b.Settings.Policy.Tenant) {
				m.Apps[i].Conflicts = append(m.Apps[i].Conflicts, b.Name)
			}
		}
	}
	// A federation too large for the model is planned over its active edges first.
	if len(m.Nodes) > cater.MaxNodes {
		active := m.current.Active()
		idle := func(n cater.Node) int {
			if _, found := slices.BinarySearch(active, n.ID); found || n.Busy {
				return 0
			}
			return 1
		}
		slices.SortStableFunc(m.Nodes, func(a, b cater.Node) int { return idle(a) - idle(b) })
		m.Nodes, m.narrowed = m.Nodes[:cater.MaxNodes], true
	}
	return m
}

// application describes a stream. The model has no reliability, so the stream gets
// the fewest replicas that will do, and only edges good enough for that number.
// It reports false for a stream that has to stay where it is.
func (m *packing) application(edges []*lodge, stream tracked) (app cater.App, ok bool) {
	settings, policy := &stream.Settings, &stream.Settings.Policy
	app = cater.App{ID: stream.Name, Isolated: policy.Isolated, Size: policy.ReserveBytes}
	for _, e := range edges {
		app.Size = max(app.Size, e.share(stream.ID))
	}
	if app.Size < stream.Bytes { // no edge has all of it
		app.Size = stream.Bytes + stream.Blocks*blockOverheadBytes
	}
	for kept := len(policy.Prefer); kept >= 0 && len(policy.Sites) == 0; kept-- {
		for app.Replicas = settings.MinReplicas; app.Replicas <= settings.MaxReplicas; app.Replicas++ {
			app.Barred = nil
			roomy, weak := 0, false
			for _, e := range edges {
				switch {
				case model.Unmet(policy.Require, e.Tags) != "" || model.Unmet(policy.Prefer[:kept], e.Tags) != "":
					app.Barred = append(app.Barred, e.Name)
				case !settings.Protects(slices.Repeat([]model.Replica{{Reliability: e.Reliability}}, app.Replicas)):
					app.Barred, weak = append(app.Barred, e.Name), true
				case e.FreeBytes+e.taken(stream.ID) >= app.Size:
					roomy++
				}
			}
			if roomy >= app.Replicas {
				m.narrowed = m.narrowed || weak
				return app, true
			}
		}
	}
	return app, false
}
