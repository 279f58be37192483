package site

import (
	"math"
	"time"

	"github.com/elfstore/elfstore/internal/model"
)

// Learning revises an edge's declared reliability by its outages. The zero
// Learning keeps to the declared figure.
//
// Each outage adds to a score, which halves with every HalfLife that the edge is
// up. Up to an allowance it changes nothing, and no single outage exceeds that.
// Each step beyond doubles the odds of failure. A level is left a whole step
// below where it was entered, so an edge near a boundary does not flap.
type Learning struct {
	HalfLife time.Duration
	// LostAfter is the length of outage that costs a point more than a short one.
	LostAfter time.Duration
}

const (
	allowance = 4.0
	step      = 2.0
	maxLevel  = 6
	// An outage costs a blip if the edge is back before it would count as down.
	blipCost, outageCost, maxCost = 0.25, 0.5, 3
)

// afterOutage adds an outage of so many heartbeats.
func (l Learning) afterOutage(o model.Outages, beats int, beat time.Duration) model.Outages {
	cost := blipCost
	if beats >= model.MissedBeats {
		cost = min(outageCost+float64(beats)*float64(beat)/float64(l.LostAfter), maxCost)
	}
	o.Score = min(o.Score+cost, allowance+maxLevel*step)
	o.Level = max(o.Level, int(math.Ceil((o.Score-allowance)/step)))
	return o
}

func (l Learning) afterUptime(o model.Outages, up time.Duration) model.Outages {
	o.Score *= math.Exp2(-float64(up) / float64(l.HalfLife))
	for o.Level > 0 && o.Score <= allowance+float64(o.Level-2)*step {
		o.Level--
	}
	return o
}

func (l Learning) reliability(declared float64, o model.Outages) float64 {
	if l.HalfLife == 0 || o.Level <= 0 {
		return declared
	}
	return declared / (declared + (1-declared)*math.Exp2(float64(min(o.Level, maxLevel))))
}

// record returns what the edge should keep. It is rounded, to spare the edge's disk.
func (e *edge) record() *model.Outages {
	return &model.Outages{Score: math.Round(e.outages.Score/blipCost) * blipCost, Level: e.outages.Level}
}

// tick is how often the edges are looked at.
func (s *Site) tick() time.Duration { return max(s.directory.Heartbeat, 200*time.Millisecond) }

// judge rates an edge that attaches, given its record and what this fog remembers
// of it, if anything. A fog that has restarted remembers nothing, so its own outage
// is held against no edge. The lock is held.
func (s *Site) judge(e, old *edge, record model.Outages) {
	e.declared = e.info.Reliability
	if record.Score >= 0 && record.Score <= allowance+maxLevel*step && record.Level >= 0 && record.Level <= maxLevel {
		e.outages = record
	}
	// The same boot, soon back, has only lost its connection.
	hiccup := max(model.MissedBeats*s.tick(), s.Learning.LostAfter/10)
	if s.Learning.HalfLife > 0 && old != nil && !old.excused && (old.info.Boot != e.info.Boot || time.Duration(old.away)*s.tick() >= hiccup) {
		e.outages = s.Learning.afterOutage(e.outages, old.away, s.tick())
	}
	s.rate(e)
}

func (s *Site) rate(e *edge) (changed bool) {
	before := e.info.Reliability
	if e.info.Reliability = s.Learning.reliability(e.declared, e.outages); e.info.Reliability == before {
		return false
	}
	s.directory.Log.Info("an edge's outages have revised its reliability", "edge", e.info.Name, "declared", e.declared, "learned", e.info.Reliability)
	return true
}

// learn accounts for one tick. It excuses an absence that looks like this fog's
// fault: the edge is at another fog, or the fog has lost everyone at once.
func (s *Site) learn() {
	if s.Learning.HalfLife == 0 {
		return
	}
	d, view := s.directory, s.gossip.View()
	s.mu.Lock()
	defer s.mu.Unlock()
	attached, justLeft, changed := 0, 0, false
	for _, e := range s.edges {
		if e.session != nil {
			attached++
		} else if e.away <= model.MissedBeats {
			justLeft++
		}
	}
	alone := attached == 0 && (justLeft > 1 || (len(view.Partitions) <= 1 && d.Roster().FogCount() > 1))
	for store, e := range s.edges {
		if e.session == nil {
			_, fog, listed := view.Edge(store)
			e.away, e.excused = e.away+1, e.excused || alone || (listed && fog != d.Self)
		} else {
			e.outages = s.Learning.afterUptime(e.outages, s.tick())
			changed = s.rate(e) || changed
		}
	}
	if changed {
		s.publish()
	}
}
