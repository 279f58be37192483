package sim

import (
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/simdisk"
	"github.com/elfstore/elfstore/internal/simnet"
)

type (
	// Disk is a node's disk in memory. It can be filled (SetCapacity), slowed or
	// made to fail (SetFaults), damaged (Find, FlipBit, Truncate) and inspected
	// (Files, UsedBytes, Counters).
	Disk = simdisk.Disk
	// DiskFaults says how a Disk misbehaves.
	DiskFaults = simdisk.Faults
	// Link is a full-duplex link that its connections share fairly. It can be
	// reshaped (SetShape), and counts its bytes (Traffic).
	Link = simnet.Link
	// Shape is a link's rate and delay. The zero Shape is instant.
	Shape = simnet.Shape
)

// Disk returns the node's disk, or nil if it has a real directory.
func (n *Node) Disk() *Disk { return n.disk }

// LAN returns the node's link to its site.
func (n *Node) LAN() *Link { return n.wired().Link() }

// WAN returns the uplink of the node's site.
func (n *Node) WAN() *Link { return n.f.net.Uplink(n.wired().Site()) }

func (n *Node) wired() *simnet.Host {
	if n.f.opts.TCP {
		panic("sim: a federation over TCP has no simulated network")
	}
	return n.host
}

// Kill cuts the node's power. Its peers hear nothing, and its disk keeps what
// was synced and a seeded part of the rest.
func (n *Node) Kill() { n.f.Kill(n) }

// Kill cuts the power of all the nodes at once.
func (f *Federation) Kill(nodes ...*Node) {
	for _, n := range nodes {
		n.host.PowerOff()
	}
	for _, n := range nodes {
		n.die((*simnet.Host).PowerOff, (*Disk).PowerCut)
	}
}

// Crash ends the node's process, as SIGKILL does. Its connections are reset, and
// its disk loses nothing.
func (n *Node) Crash() { n.die((*simnet.Host).Exit, (*Disk).Detach) }

// die leaves the server to shut down on a network and a disk that are no longer
// the node's, where it can neither acknowledge nor save anything.
func (n *Node) die(unplug func(*simnet.Host), detach func(*Disk)) {
	n.lifecycle.Lock()
	defer n.lifecycle.Unlock()
	unplug(n.host)
	if n.f.opts.TCP || n.disk == nil {
		_ = n.stop()
	}
	if n.disk != nil {
		detach(n.disk)
	}
	n.Resume()
	if closeServer := n.release(); closeServer != nil {
		n.f.stopping.Go(func() { _ = closeServer() })
	}
}

// Pause stalls the node's clock, network and disk, as suspending it would.
func (n *Node) Pause() { n.setPaused(true) }

// Resume ends a Pause. The node does not know that time has passed.
func (n *Node) Resume() { n.setPaused(false) }

func (n *Node) setPaused(paused bool) {
	n.state.Load().clock.SetPaused(paused)
	if n.host.SetPaused(paused); n.disk != nil {
		n.disk.SetPaused(paused)
	}
}

// SetWall makes the node's wall clock jump to t. The setting outlasts a restart.
func (n *Node) SetWall(t time.Time) { n.state.Load().clock.SetWall(t) }

// Advance makes d pass at once on every node, and fires the timers due by then.
func (f *Federation) Advance(d time.Duration) {
	for _, n := range f.Nodes() {
		n.state.Load().clock.Advance(d)
	}
}

// Reset breaks all of the node's connections, audibly at both ends.
func (n *Node) Reset() { n.wired().Reset() }

// SilenceNext makes the next connection that the node dials go silent for good
// after that many bytes, both directions counted. Calls queue up, one for each
// connection. The channel closes when the silence begins.
func (n *Node) SilenceNext(afterBytes int64) <-chan struct{} {
	return n.wired().SilenceNext(afterBytes)
}

// Isolate silently parts the nodes from everything but their own clients, if
// they are edges.
func (f *Federation) Isolate(nodes ...*Node) (heal func()) {
	inside := hostSet(nodes)
	return f.net.Cut(func(from, to *simnet.Host) bool { return inside(from) != inside(to) })
}

// CutUplinks silently parts the fogs' sites, with their clients, from all others.
func (f *Federation) CutUplinks(fogs ...*Node) (heal func()) {
	var sites []string
	for _, n := range fogs {
		sites = append(sites, n.wired().Site())
	}
	return f.net.Cut(func(from, to *simnet.Host) bool {
		return slices.Contains(sites, from.Site()) != slices.Contains(sites, to.Site())
	})
}

// CutOneWay silently holds what some nodes send to some others. Open connections
// still carry bytes the other way; new ones cannot be made.
func (f *Federation) CutOneWay(from, to []*Node) (heal func()) {
	sender, receiver := hostSet(from), hostSet(to)
	return f.net.Cut(func(from, to *simnet.Host) bool { return sender(from) && receiver(to) })
}

// Heal ends every cut. Connections that outlived one deliver what was held.
func (f *Federation) Heal() { f.net.Heal() }

func hostSet(nodes []*Node) func(*simnet.Host) bool {
	set := map[*Link]bool{} // by link, which takes in an edge's clients
	for _, n := range nodes {
		set[n.LAN()] = true
	}
	return func(h *simnet.Host) bool { return set[h.Link()] }
}
