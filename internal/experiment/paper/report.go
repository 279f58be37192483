package paper

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/sim"
)

// report prints rows as they come, and keeps the samples for the plots.
type report struct {
	out     io.Writer
	figures []figure
}

// figure is one plot of distributions.
type figure struct {
	name, title, unit string
	labels            []string
	samples           [][]float64
}

func (r *report) printf(format string, args ...any) { _, _ = fmt.Fprintf(r.out, format, args...) }

func (r *report) header() {
	r.printf("| Experiment | Ours | The paper | Against the link |\n|---|---|---|---|\n")
}

func (r *report) row(what, ours, paper, against string) {
	r.printf("| %s | %s | %s | %s |\n", what, ours, cmp.Or(paper, "–"), against)
}

func (r *report) keep(name, title, unit, label string, samples []float64) {
	if len(samples) == 0 {
		return
	}
	i := slices.IndexFunc(r.figures, func(f figure) bool { return f.name == name })
	if i < 0 {
		i, r.figures = len(r.figures), append(r.figures, figure{name: name, title: title, unit: unit})
	}
	f := &r.figures[i]
	f.labels, f.samples = append(f.labels, label), append(f.samples, samples)
}

func show(d time.Duration) string {
	if d < 100*time.Millisecond {
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	}
	return fmt.Sprintf("%.2f s", d.Seconds())
}

func clientCount(n int) string {
	if n == 1 {
		return "1 client"
	}
	return fmt.Sprint(n, " clients")
}

// against compares a time with a yardstick, and with a target unless that is zero.
func against(took, yardstick time.Duration, name string, target float64) string {
	ratio := took.Seconds() / yardstick.Seconds()
	text := fmt.Sprintf("%.2f× %s", ratio, name)
	switch {
	case target == 0:
		return text
	case ratio <= target:
		return fmt.Sprintf("%s (target %g×, met)", text, target)
	}
	return fmt.Sprintf("%s (target %g×, missed)", text, target)
}

// samples gathers figures from concurrent clients.
type samples struct {
	mu     sync.Mutex
	values []float64
}

func (s *samples) add(value float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.values = append(s.values, value)
}

func (s *samples) since(start time.Time) { s.add(time.Since(start).Seconds()) }

func (s *samples) median() time.Duration {
	slices.Sort(s.values)
	return time.Duration(s.values[len(s.values)/2] * float64(time.Second))
}

// meter times a phase, and finds the least time that its traffic could have taken.
type meter struct {
	start  time.Time
	before map[*sim.Link][2]int64
}

func startMeter(f *sim.Federation) meter {
	m := meter{start: time.Now(), before: map[*sim.Link][2]int64{}}
	for _, n := range f.Nodes() {
		for _, link := range []*sim.Link{n.LAN(), n.WAN()} {
			traffic := link.Traffic()
			m.before[link] = [2]int64{traffic.SentBytes, traffic.ReceivedBytes}
		}
	}
	return m
}

func (m meter) stop() (took, bound time.Duration) {
	var mostBytes int64
	for link, before := range m.before {
		traffic := link.Traffic()
		mostBytes = max(mostBytes, traffic.SentBytes-before[0], traffic.ReceivedBytes-before[1])
	}
	return time.Since(m.start), time.Duration(float64(mostBytes) * 8 / linkBitsPerSecond * float64(time.Second))
}
