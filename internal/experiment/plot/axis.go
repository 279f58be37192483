package plot

import (
	"fmt"
	"math"
	"strconv"
)

// axis maps values to pixels. It starts and ends on a tick, and a linear one
// includes zero.
type axis struct {
	log      bool
	from, to float64 // pixels
	ticks    []float64
}

func newAxis(values []float64, log bool, from, to float64) axis {
	a := axis{log: log, from: from, to: to}
	least, most := math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if a.shows(v) {
			least, most = min(least, v), max(most, v)
		}
	}
	if least > most {
		least, most = 1, 1
	}
	if log {
		first := math.Floor(math.Log10(least))
		for power := first; power <= max(math.Ceil(math.Log10(most)), first+1); power++ {
			a.ticks = append(a.ticks, math.Pow(10, power))
		}
		return a
	}
	if least, most = min(least, 0), max(most, 0); least == most {
		most = 1
	}
	step := math.Pow(10, math.Floor(math.Log10((most-least)/8)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if (most-least)/(step*factor) <= 8 || factor == 10 {
			step *= factor
			break
		}
	}
	for i := math.Floor(least / step); i <= math.Ceil(most/step); i++ {
		a.ticks = append(a.ticks, i*step)
	}
	return a
}

func (a axis) shows(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) && (!a.log || v > 0) }

func (a axis) at(v float64) float64 {
	first, last := a.ticks[0], a.ticks[len(a.ticks)-1]
	if a.log {
		v, first, last = math.Log(v), math.Log(first), math.Log(last)
	}
	return a.from + (a.to-a.from)*(v-first)/(last-first)
}

func label(v float64) string {
	switch size := math.Abs(v); {
	case size >= 1e9:
		return fmt.Sprintf("%.4gG", v/1e9)
	case size >= 1e6:
		return fmt.Sprintf("%.4gM", v/1e6)
	case size >= 1e4:
		return fmt.Sprintf("%.4gk", v/1e3)
	}
	return strconv.FormatFloat(v, 'g', 4, 64)
}
