package paper

import (
	"errors"

	"github.com/elfstore/elfstore/internal/experiment/plot"
)

// plot writes a distribution for each experiment, and the matrix over time.
func (e *experiment) plot(matrix []matrixSample) error {
	if e.PlotDir == "" {
		return nil
	}
	var errs []error
	save := func(name string, svg []byte) { errs = append(errs, plot.Save(e.PlotDir, e.name+"-"+name+".svg", svg)) }
	for _, f := range e.figures {
		chart := plot.Chart{Title: f.title, XLabel: f.unit}
		for i, label := range f.labels {
			chart.Series = append(chart.Series, plot.Series{Name: label, Y: f.samples[i]})
		}
		save(f.name, plot.Distribution(chart))
	}

	over := func(name string, value func(matrixSample) float64) plot.Series {
		s := plot.Series{Name: name}
		for _, m := range matrix {
			s.X, s.Y = append(s.X, m.seconds), append(s.Y, value(m))
		}
		return s
	}
	counts := plot.Chart{Title: "Edges in each quadrant of the global matrix (capacity, reliability)", XLabel: "seconds", YLabel: "edges"}
	for _, quadrant := range []string{"HH", "HL", "LH", "LL"} {
		counts.Series = append(counts.Series, over(quadrant, func(m matrixSample) float64 { return m.Edges[quadrant] }))
	}
	free := plot.Chart{Title: "Free space in the global matrix", XLabel: "seconds", YLabel: "MB"}
	reliability := plot.Chart{Title: "Reliability in the global matrix", XLabel: "seconds", YLabel: "percent"}
	for i, name := range []string{"least", "median", "most"} {
		free.Series = append(free.Series, over(name, func(m matrixSample) float64 { return m.FreeBytes[i] / 1e6 }))
		reliability.Series = append(reliability.Series, over(name, func(m matrixSample) float64 { return 100 * m.Reliability[i] }))
	}
	save("matrix", plot.Lines(counts))
	save("matrix-space", plot.Lines(free))
	save("matrix-reliability", plot.Lines(reliability))
	e.printf("\nThe plots are in %s.\n", e.PlotDir)
	return errors.Join(errs...)
}
