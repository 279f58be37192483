package plot

import (
	"encoding/xml"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFiguresAreWellFormedWhateverTheData(t *testing.T) {
	for _, ys := range [][]float64{nil, {0}, {5, 5}, {-3, 1e9}, {math.NaN(), math.Inf(1), 0.001}} {
		for _, log := range []bool{false, true} {
			c := Chart{Title: "a < b & c", LogX: log, LogY: log, Series: []Series{{Name: "<s>", Y: ys}}}
			for _, svg := range [][]byte{Lines(c), Bars(c, "x", "y"), Distribution(c)} {
				require.NoError(t, xml.Unmarshal(svg, new(struct{})))
				require.NotRegexp(t, `NaN|Inf|%!`, string(svg))
			}
		}
	}
}

func TestAxesSpanTheirValuesOnRoundTicks(t *testing.T) {
	linear := newAxis([]float64{3, 11.2}, false, 0, 120)
	require.Equal(t, []float64{0, 2, 4, 6, 8, 10, 12}, linear.ticks)
	require.InDelta(t, 30, linear.at(3), 1e-9)
	require.InDelta(t, 50, newAxis([]float64{2, 70}, true, 0, 100).at(10), 1e-9)
}
