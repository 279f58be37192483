package chaos

import (
	"fmt"
	"slices"
	"time"

	"github.com/elfstore/elfstore/sim"
)

func init() {
	faults = append(faults,
		fault{"kill", 4, ending((*sim.Node).Kill)},
		fault{"crash", 2, ending((*sim.Node).Crash)},
		fault{"blackout", 1, blackout},
		fault{"pause", 3, onNode(func(_ *strike, n *sim.Node) func() {
			n.Pause()
			return n.Resume
		})},
		fault{"isolate", 2, onNode(func(s *strike, n *sim.Node) func() { return s.federation.Isolate(n) })},
		fault{"cut-site", 3, cutSite},
		fault{"cut-one-way", 3, onNode(cutOneWay)},
		fault{"reset", 1, onNode(func(_ *strike, n *sim.Node) func() {
			n.Reset()
			return func() {}
		})},
		fault{"slow-link", 1, onNode(func(s *strike, n *sim.Node) func() {
			link := pick(s.rng, []*sim.Link{n.LAN(), n.WAN()})
			link.SetShape(sim.Shape{BitsPerSecond: 4e6, Delay: between(s.rng, 0, 60*time.Millisecond)})
			return func() { link.SetShape(sim.Shape{}) }
		})},
		fault{"clock-jump", 2, onNode(func(s *strike, n *sim.Node) func() {
			year := pick(s.rng, []int{1970, 2000, 2100})
			n.SetWall(time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC))
			s.detail = fmt.Sprint("to ", year)
			return func() {}
		})},
	)
}

// onNode makes a fault that suits any node.
func onNode(inject func(*strike, *sim.Node) func()) func(*strike) func() {
	return func(s *strike) func() {
		if n := s.claimAny(); n != nil {
			return inject(s, n)
		}
		return nil
	}
}

func ending(end func(*sim.Node)) func(*strike) func() {
	return onNode(func(s *strike, n *sim.Node) func() {
		s.checkAlive(n)
		end(n)
		return func() { s.revive(n) }
	})
}

// blackout cuts the power of one site, or of everything.
func blackout(s *strike) func() {
	nodes := pick(s.rng, [][]*sim.Node{s.federation.Nodes(), pick(s.rng, s.federation.Fogs()).Site()})
	for n := s.claim(nodes...); n != nil; n = s.claim(nodes...) {
		s.checkAlive(n)
	}
	if len(s.claimed) == 0 {
		return nil
	}
	s.federation.Kill(s.claimed...)
	return func() {
		for _, n := range s.claimed {
			s.revive(n)
		}
	}
}

func cutSite(s *strike) func() {
	if fog := s.claim(s.federation.Fogs()...); fog != nil {
		return s.federation.CutUplinks(fog)
	}
	return nil
}

// cutOneWay makes a node mute or deaf, to one fog or to all nodes.
func cutOneWay(s *strike, n *sim.Node) func() {
	others := slices.DeleteFunc(s.federation.Nodes(), func(o *sim.Node) bool { return o == n })
	whom := "all"
	if s.rng.IntN(2) == 0 {
		others = []*sim.Node{pick(s.rng, slices.DeleteFunc(others, func(o *sim.Node) bool { return !o.IsFog() }))}
		whom = others[0].ID()
	}
	if s.rng.IntN(2) == 0 {
		s.detail = "to " + whom
		return s.federation.CutOneWay([]*sim.Node{n}, others)
	}
	s.detail = "from " + whom
	return s.federation.CutOneWay(others, []*sim.Node{n})
}
