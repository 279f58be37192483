// Package plot draws the experiments' figures as self-contained SVG: lines, bars
// and distributions. The same data always gives the same bytes.
package plot

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// Series is one line, one colour of bars, or one sample of a distribution. Only
// Lines uses X; without it, the values stand at 1, 2, 3 and so on.
type Series struct {
	Name string
	X, Y []float64
}

// Chart is what every kind of figure has.
type Chart struct {
	Title, XLabel, YLabel string
	// LogX and LogY leave out values that are not above zero.
	LogX, LogY bool
	Series     []Series
}

const (
	width, height            = 720, 420
	left, right, top, bottom = 76, width - 24, 64, height - 56
)

// The colours stay distinct to readers who are colour-blind.
var colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"}

// The dashes let a line show through those that are drawn over it.
var dashes = []string{"none", "none", "9 3", "3 3"}

// Lines draws each series as a line.
func Lines(c Chart) []byte {
	c.Series = slices.Clone(c.Series)
	var xs, ys []float64
	for i := range c.Series {
		s := &c.Series[i]
		if s.X == nil {
			for j := range s.Y {
				s.X = append(s.X, float64(j+1))
			}
		}
		xs, ys = append(xs, s.X...), append(ys, s.Y...)
	}
	x, y := newAxis(xs, c.LogX, left, right), newAxis(ys, c.LogY, bottom, top)
	f := newFigure(c, y)
	for _, tick := range x.ticks {
		f.text(x.at(tick), bottom+18, "middle", label(tick))
	}
	for i, s := range c.Series {
		var points bytes.Buffer
		for j := range min(len(s.X), len(s.Y)) {
			if !x.shows(s.X[j]) || !y.shows(s.Y[j]) {
				continue
			}
			fmt.Fprintf(&points, "%.1f,%.1f ", x.at(s.X[j]), y.at(s.Y[j]))
			if len(s.Y) <= 20 {
				f.add(`<circle cx="%.1f" cy="%.1f" r="3" fill="%s"/>`, x.at(s.X[j]), y.at(s.Y[j]), colour(i))
			}
		}
		f.add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2" stroke-dasharray="%s"/>`, &points, colour(i), dashes[i%len(dashes)])
	}
	return f.end()
}

// Bars draws, for each group, one bar of each series.
func Bars(c Chart, groups ...string) []byte {
	var ys []float64
	for _, s := range c.Series {
		ys = append(ys, s.Y...)
	}
	y := newAxis(ys, c.LogY, bottom, top)
	f := newFigure(c, y)
	slot := float64(right-left) / float64(max(len(groups), 1))
	bar := 0.8 * slot / float64(max(len(c.Series), 1))
	for g, name := range groups {
		f.text(left+slot*(float64(g)+0.5), bottom+18, "middle", name)
		for i, s := range c.Series {
			if g < len(s.Y) && y.shows(s.Y[g]) {
				x, end, base := left+slot*(float64(g)+0.1)+bar*float64(i), y.at(s.Y[g]), float64(bottom)
				if !y.log {
					base = y.at(0)
				}
				f.add(`<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`, x, min(end, base), 0.92*bar, math.Abs(base-end), colour(i))
				if bar >= 30 { // wide enough for its value
					f.text(x+0.46*bar, min(end, base)-4, "middle", brief(s.Y[g]))
				}
			}
		}
	}
	return f.end()
}

// brief gives a value to three figures.
func brief(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
	return label(rounded)
}

// Distribution draws, for each series, the share of its Y that is at most x.
func Distribution(c Chart) []byte {
	const steps = 200
	c.Series = slices.Clone(c.Series)
	for i, s := range c.Series {
		sorted, line := slices.Sorted(slices.Values(s.Y)), Series{Name: s.Name}
		for step := 0; step <= steps && len(sorted) > 0; step++ {
			line.X = append(line.X, sorted[min(step*len(sorted)/steps, len(sorted)-1)])
			line.Y = append(line.Y, float64(step)/steps)
		}
		c.Series[i] = line
	}
	if c.LogY = false; c.YLabel == "" {
		c.YLabel = "share at or below"
	}
	return Lines(c)
}

// Save writes a figure to dir/name, making dir if need be.
func Save(dir, name string, svg []byte) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, name), svg, 0o644)
}

type figure struct{ bytes.Buffer }

// newFigure draws all but the data and the marks along the bottom.
func newFigure(c Chart, y axis) *figure {
	f := new(figure)
	f.add(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12">`, width, height)
	f.add(`<rect width="%d" height="%d" fill="white"/>`, width, height)
	f.add(`<text x="%d" y="24" font-size="15" font-weight="bold">%s</text>`, left, html.EscapeString(c.Title))
	for _, tick := range y.ticks {
		f.add(`<line x1="%d" x2="%d" y1="%.1f" y2="%.1f" stroke="#dddddd"/>`, left, right, y.at(tick), y.at(tick))
		f.text(left-8, y.at(tick)+4, "end", label(tick))
	}
	f.add(`<line x1="%d" x2="%d" y1="%d" y2="%[3]d" stroke="#444444"/>`, left, right, bottom)
	f.text((left+right)/2, height-14, "middle", c.XLabel)
	f.add(`<text transform="translate(18,%d) rotate(-90)" text-anchor="middle">%s</text>`, (top+bottom)/2, html.EscapeString(c.YLabel))
	x := float64(left)
	for i, s := range c.Series {
		if s.Name != "" {
			f.add(`<rect x="%.1f" y="36" width="12" height="12" fill="%s"/>`, x, colour(i))
			f.text(x+17, 46, "start", s.Name)
			x += 36 + 7*float64(len(s.Name))
		}
	}
	return f
}

func (f *figure) add(format string, args ...any) { fmt.Fprintf(f, format+"\n", args...) }

func (f *figure) text(x, y float64, anchor, text string) {
	f.add(`<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`, x, y, anchor, html.EscapeString(text))
}

func (f *figure) end() []byte {
	f.add("</svg>")
	return f.Bytes()
}

func colour(i int) string { return colours[i%len(colours)] }
