package beat

import "slices"

// Watches decides whom to watch now. It returns each fog with whether it is to
// relay, as buddies are. Reports from any other fog are dropped.
func (n *Node) Watches() map[string]bool {
	standing := slices.DeleteFunc(slices.Clone(n.pool), func(fog string) bool {
		p := n.peers[fog]
		return p != nil && p.state == down
	})
	watches := map[string]bool{}
	for fog, m := range n.members {
		if n.mustWatch(fog, m, standing) {
			watches[fog] = m.watcher == n.self && slices.Contains(n.pool, fog)
		}
	}
	for fog, p := range n.peers {
		if relay, ok := watches[fog]; !ok || relay != p.relay {
			n.forget(p)
			delete(n.peers, fog)
			n.settle(fog)
		}
	}
	for fog, relay := range watches {
		if n.peers[fog] == nil {
			n.peers[fog] = &peer{relay: relay}
		}
	}
	return watches
}

// mustWatch shares a silent buddy's neighbors among the pool members that stand.
// They may disagree on who those are, so a fog that is left out for a heartbeat
// is watched regardless, and no watch ends before another fog reports.
func (n *Node) mustWatch(fog string, m *member, standing []string) bool {
	watcher := m.watcher
	if !slices.Contains(standing, watcher) {
		watcher = standing[m.rank%len(standing)]
	}
	if watcher == n.self {
		return true
	}
	if _, spoken := n.relayed(watcher, fog); spoken {
		m.neglectTicks = 0
		return false
	}
	return n.peers[fog] != nil || m.neglectTicks > TicksPerBeat
}
