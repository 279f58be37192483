package chaos

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/simdisk"
	"github.com/elfstore/elfstore/sim"
)

func init() {
	faults = append(faults,
		fault{"slow-disk", 1, onNode(func(s *strike, n *sim.Node) func() {
			s.setDisk(n, sim.DiskFaults{WriteBytesPerSecond: 1 << 20, SyncDelay: between(s.rng, 0, 200*time.Millisecond)})
			return func() { s.setDisk(n, sim.DiskFaults{}) }
		})},
		fault{"full-disk", 2, onNode(func(s *strike, n *sim.Node) func() {
			s.excused[n] = true
			n.Disk().SetCapacity(n.Disk().UsedBytes() + s.rng.Int64N(20<<10))
			return func() {
				n.Disk().SetCapacity(simdisk.DefaultCapacityBytes)
				s.revive(n)
			}
		})},
		fault{"disk-errors", 2, onNode(diskErrors)},
		fault{"rot", 2, rot},
		fault{"wipe-edge", 1, func(s *strike) func() { return wipe(s, s.claim(s.badCard)) }},
		fault{"wipe-fog", 2, func(s *strike) func() { return wipe(s, s.claimFogToLose()) }},
	)
}

func diskErrors(s *strike, n *sim.Node) func() {
	f := sim.DiskFaults{WriteErrors: s.rng.Float64() / 4, SyncErrors: s.rng.Float64() / 4}
	if n == s.badCard {
		f.ReadErrors = s.rng.Float64() / 4
	}
	s.excused[n] = true
	s.setDisk(n, f)
	return func() {
		s.setDisk(n, sim.DiskFaults{})
		s.revive(n)
	}
}

// rot flips bits in the bad card's payload files, and may cut one short.
func rot(s *strike) func() {
	if s.claim(s.badCard) == nil {
		return nil
	}
	d := s.badCard.Disk()
	files := slices.DeleteFunc(d.Files(), func(f simdisk.File) bool { return f.SizeBytes == 0 || !strings.Contains(f.Path, "/replicas/") })
	if len(files) == 0 {
		return nil
	}
	for range 1 + s.rng.IntN(4) {
		f := pick(s.rng, files)
		verb, damage, at := "flip", d.FlipBit, s.rng.Int64N(f.SizeBytes)
		if s.rng.IntN(5) == 0 {
			verb, damage = "cut", d.Truncate
		}
		if damage(f.Path, at) == nil { // the file may have just gone
			s.detail += fmt.Sprintf("%s %s at %d; ", verb, f.Path, at)
		}
	}
	return func() {}
}

// claimFogToLose returns a fog once in a run.
func (s *strike) claimFogToLose() *sim.Node {
	if s.fogIsLost {
		return nil
	}
	n := s.claim(s.federation.Fogs()...)
	s.fogIsLost = n != nil
	return n
}

func wipe(s *strike, n *sim.Node) func() {
	if n == nil {
		return nil
	}
	s.checkAlive(n)
	_ = n.Wipe() // only a real directory can refuse
	return func() { s.revive(n) }
}
