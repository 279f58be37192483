// Package scale measures the overlay and placement at sizes that one machine
// cannot run whole. It drives the fogs' own logic and encoding, without sockets,
// disks or real time.
//
// Every fog sends beats, but only the first pool receives them: each pool does
// the same work, and all of them together would not fit in memory.
package scale

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/elfstore/elfstore/internal/model"
)

// Options size a run. A zero field takes its default.
type Options struct {
	Fogs        int           // 1,000
	EdgesPerFog int           // 100
	Searches    int           // 2,000 of each kind
	Heartbeat   time.Duration // 5 s
	Seed        uint64        // 1
}

const (
	maxFogs     = 4000
	maxEdges    = 400_000
	maxSearches = 1_000_000
)

func (o Options) withDefaults() Options {
	return Options{
		Fogs: cmp.Or(o.Fogs, 1000), EdgesPerFog: cmp.Or(o.EdgesPerFog, 100), Searches: cmp.Or(o.Searches, 2000),
		Heartbeat: cmp.Or(o.Heartbeat, 5*time.Second), Seed: cmp.Or(o.Seed, 1),
	}
}

func (o Options) validate() error {
	switch {
	case o.Fogs < 3 || o.Fogs > maxFogs:
		return model.Errorf(model.Invalid, "cannot simulate %d fogs; give 3 to %d", o.Fogs, maxFogs)
	case o.EdgesPerFog < 4 || o.EdgesPerFog > min(maxEdges/o.Fogs, 10_000):
		return model.Errorf(model.Invalid, "cannot simulate %d edges at each of %d fogs; give 4 to %d", o.EdgesPerFog, o.Fogs, min(maxEdges/o.Fogs, 10_000))
	case o.Searches < 1 || o.Searches > maxSearches:
		return model.Errorf(model.Invalid, "cannot run %d searches; give 1 to %d", o.Searches, maxSearches)
	case o.Heartbeat < 10*time.Millisecond || o.Heartbeat > time.Hour:
		return model.Errorf(model.Invalid, "cannot simulate a heartbeat of %s; give 10ms to 1h", o.Heartbeat)
	}
	return nil
}

type report struct {
	traffic          traffic
	searches         searches
	balanced, random []fill
}

// Run simulates a federation and writes its figures. It fails if a search misses
// its catalog, or a placement its target.
func Run(ctx context.Context, o Options, w io.Writer) error {
	o = o.withDefaults()
	if err := o.validate(); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(w, "%d fogs, %d edges, heartbeat %s, seed %d\n", o.Fogs, o.Fogs*o.EdgesPerFog, o.Heartbeat, o.Seed); err != nil {
		return err
	}
	r, err := measure(ctx, o)
	if err != nil {
		return err
	}
	return r.print(w)
}

func measure(ctx context.Context, o Options) (r report, err error) {
	f := newFederation(o)
	if r.traffic, err = f.measureTraffic(); err != nil {
		return r, err
	}
	if r.searches, err = f.measureSearches(ctx); err != nil {
		return r, err
	}
	if r.random, err = f.measureFill(ctx, f.placeAtRandom, nil); err != nil {
		return r, err
	}
	r.balanced, err = f.measureFill(ctx, f.placeBalanced, f.publishEdges)
	return r, err
}

func (r report) print(w io.Writer) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	t, s := r.traffic, r.searches
	fmt.Fprintf(out, "\nHeartbeats into one fog, which watches %d\n", t.watches)
	fmt.Fprintf(out, "  first full state\t%.0f kB\n", t.firstBytes/1000)
	fmt.Fprintf(out, "  idle\t%.0f bytes/s\n", t.idleRate)
	fmt.Fprintf(out, "  idle, between two fogs, both ways\t%.1f bytes/s\n", t.idlePairRate)
	fmt.Fprintf(out, "  with news from every fog in every beat\t%.0f bytes/s\n", t.busyRate)
	fmt.Fprintf(out, "\nSearches\n")
	fmt.Fprintf(out, "  fogs asked for a value that one catalog holds\t%.2f\n", s.askedIfHeld)
	fmt.Fprintf(out, "  fogs asked for a value that none holds\t%.3f\n", s.askedIfAbsent)
	fmt.Fprintf(out, "  false positives of a merged filter\t%.2f%%\n", 100*s.falseMerges)
	fmt.Fprintf(out, "  false positives of a catalog's filter\t%.4f%%\n", 100*s.falseCatalogs)
	fmt.Fprintf(out, "\nPlacement of 1 GiB blocks at %s\n", model.Percent(settings.Reliability))
	fmt.Fprintf(out, "  stored\tstrategy\tcopies\tfree space SD\tfill SD\tfull edges\tretries\tper block\n")
	for i := range r.balanced {
		for j, l := range []fill{r.balanced[i], r.random[i]} {
			fmt.Fprintf(out, "  %.0f%%\t%s\t%.2f\t%.1f GiB\t%.1f%%\t%.1f%%\t%.2f%%\t%s\n", 100*l.stored, [...]string{"balanced", "random"}[j],
				l.copies, l.freeDeviationBytes/blockBytes, 100*l.fillDeviation, 100*l.fullEdges, 100*l.retries, l.perBlock.Round(100*time.Nanosecond))
		}
	}
	return out.Flush()
}
