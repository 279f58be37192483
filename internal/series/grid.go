package series

import (
	"math"
	"time"
)

// grid cuts a range of time into equal steps. It counts in float seconds, since a
// range can be longer than the longest Duration.
type grid struct {
	from, to time.Time // to is exclusive
	steps    int
	seconds  float64 // of one step
	width    time.Duration
}

func secondsBetween(a, b time.Time) float64 {
	return float64(b.Unix()-a.Unix()) + float64(b.Nanosecond()-a.Nanosecond())/1e9
}

func gridOver(from, to time.Time, steps int) grid {
	seconds := max(secondsBetween(from, to), 1e-9) / float64(steps)
	return grid{from: from, to: to, steps: steps, seconds: seconds, width: time.Duration(min(seconds*1e9, math.MaxInt64/2))}
}

func (g grid) holds(t time.Time) bool { return !t.Before(g.from) && t.Before(g.to) }

// stepOf gives a time outside the range the nearest step.
func (g grid) stepOf(t time.Time) int {
	return int(max(0, min(secondsBetween(g.from, t)/g.seconds, float64(g.steps-1))))
}

func (g grid) start(step int) time.Time {
	if step == g.steps {
		return g.to
	}
	whole, part := math.Modf(float64(step) * g.seconds)
	return earlier(g.to, time.Unix(g.from.Unix()+int64(whole), int64(g.from.Nanosecond())+int64(part*1e9)))
}

func (g grid) addPoint(byStep map[int]Point, p Point) {
	step := g.stepOf(p.Time)
	if old, ok := byStep[step]; ok {
		p = Point{earlier(old.Time, p.Time), later(old.End, p.End), min(old.Min, p.Min), max(old.Max, p.Max)}
	}
	byStep[step] = p
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
