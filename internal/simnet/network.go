// Package simnet is a network in memory that can be shaped and broken. Its
// connections behave as TCP does: bytes arrive in order or not at all, buffers
// are bounded, and a cut link delays what a healed one then delivers.
//
// Hosts belong to sites. Each host has one full-duplex link, and each site one
// more, its uplink. Traffic within a site crosses the links of both hosts.
// Between sites it crosses both uplinks, and the links of those ends that are
// not their site's gateway.
//
// One mutex guards a whole network.
package simnet

import (
	"sync"
	"time"
)

// Shape describes a link. The zero Shape is instant.
type Shape struct {
	// BitsPerSecond caps each direction. Zero is no cap.
	BitsPerSecond int64
	// Delay is added to every crossing. A path has two links or more, so its
	// round trip is at least four times this.
	Delay time.Duration
}

// Traffic counts the bytes that have crossed a link, as its owner sees them.
type Traffic struct{ SentBytes, ReceivedBytes int64 }

// Network is a set of hosts. Make one with New.
type Network struct {
	mu        sync.Mutex
	changed   sync.Cond // for Dial and Accept
	uplinks   map[string]*Link
	listeners map[string]*listener
	owners    map[string]*Host // of every address ever listened on
	pipes     map[*pipe]struct{}
	cuts      map[*cut]struct{}
	shaper    shaper
	lastPort  int
}

// New returns an empty network.
func New() *Network {
	n := &Network{
		uplinks: map[string]*Link{}, listeners: map[string]*listener{}, owners: map[string]*Host{},
		pipes: map[*pipe]struct{}{}, cuts: map[*cut]struct{}{},
	}
	n.changed.L = &n.mu
	return n
}

// Link is one full-duplex link.
type Link struct {
	net     *Network
	out, in lane
}

// lane is one direction of a link.
type lane struct {
	shape Shape
	bytes int64

	// The shaper's working state.
	budgetBytes float64
	flows       int
}

// Uplink returns the link between a site and all others.
func (n *Network) Uplink(site string) *Link {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.uplinks[site] == nil {
		n.uplinks[site] = &Link{net: n}
	}
	return n.uplinks[site]
}

// SetShape changes the link, also for the connections that already cross it.
func (l *Link) SetShape(s Shape) {
	l.net.mu.Lock()
	defer l.net.mu.Unlock()
	l.out.shape, l.in.shape = s, s
	l.net.review()
}

// Traffic returns the link's counts since it was made.
func (l *Link) Traffic() Traffic {
	l.net.mu.Lock()
	defer l.net.mu.Unlock()
	return Traffic{SentBytes: l.out.bytes, ReceivedBytes: l.in.bytes}
}

func route(from, to *Host) []*lane {
	if from == to {
		return nil
	}
	if from.uplink == to.uplink {
		return []*lane{&from.link.out, &to.link.in}
	}
	lanes := []*lane{&from.uplink.out, &to.uplink.in}
	if !from.gateway {
		lanes = append(lanes, &from.link.out)
	}
	if !to.gateway {
		lanes = append(lanes, &to.link.in)
	}
	return lanes
}

// measure returns a path's delay, and its narrowest rate or zero for none.
func measure(lanes []*lane) (delay time.Duration, bytesPerSecond float64) {
	for _, l := range lanes {
		delay += l.shape.Delay
		if rate := float64(l.shape.BitsPerSecond) / 8; rate > 0 && (bytesPerSecond == 0 || rate < bytesPerSecond) {
			bytesPerSecond = rate
		}
	}
	return delay, bytesPerSecond
}

type cut struct{ blocks func(from, to *Host) bool }

// Cut silently holds all bytes from one host to another for which blocks is
// true, until heal is called. A new connection needs both directions.
func (n *Network) Cut(blocks func(from, to *Host) bool) (heal func()) {
	c := &cut{blocks}
	n.change(func() { n.cuts[c] = struct{}{} })
	return func() { n.change(func() { delete(n.cuts, c) }) }
}

// Heal ends every cut.
func (n *Network) Heal() { n.change(func() { clear(n.cuts) }) }

func (n *Network) change(apply func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	apply()
	n.review()
}

// review brings every connection into line with the links, cuts and hosts.
func (n *Network) review() {
	for p := range n.pipes {
		p.review()
	}
	n.changed.Broadcast()
}

func (n *Network) passes(from, to *Host) bool {
	if from == to {
		return true
	}
	if from.off || to.off {
		return false
	}
	for c := range n.cuts {
		if c.blocks(from, to) {
			return false
		}
	}
	return true
}
