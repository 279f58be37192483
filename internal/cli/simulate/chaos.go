package simulate

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/experiment/chaos"
	"github.com/elfstore/elfstore/internal/model"
)

func chaosCommand() *kit.Command {
	o := chaos.Options{Seed: 1, Duration: 6 * time.Second}
	seeds, parallel, verbose, flaw := 1, 1, false, ""
	return &kit.Command{
		Name: "chaos", Summary: "check the store's promises under random faults",
		Details: "Clients work concurrently while nodes, links, disks and clocks fail. Afterwards the history must be\n" +
			"linearizable, and every acknowledged block readable and at its target; if not, the exit code is 1.\n" +
			"The faults are " + strings.Join(chaos.FaultNames(), ", ") + ".",
		Example: "elfctl sim chaos --seed 1 --seeds 20 --parallel 4\nelfctl sim chaos --fault blackout --break syncs",
		Flags: []*kit.Flag{
			kit.Int(&o.Seed, "seed", 0, "the first seed"),
			kit.Int(&seeds, "seeds", 1, "how many seeds to run"),
			kit.Int(&parallel, "parallel", 1, "how many to run at once"),
			kit.Duration(&o.Duration, "duration", "each seed's time under faults").AtLeast(time.Second),
			kit.Strings(&o.Faults, "fault", "NAME", "use only this kind of fault"),
			kit.Choice(&flaw, "break", "break the store, to see the checks fail", "syncs", "reads", "regions"),
			kit.Bool(&verbose, "verbose", "log every fault, and every node, to stderr"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			if o.IgnoreSyncs, o.StaleReads, o.InvalidReads = flaw == "syncs", flaw == "reads", flaw == "regions"; verbose {
				o.Log = slog.New(slog.NewTextHandler(c.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug}))
			}
			return runSeeds(ctx, c, o, seeds, parallel)
		},
	}
}

func runSeeds(ctx context.Context, c *kit.Call, first chaos.Options, seeds, parallel int) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var running sync.WaitGroup
	var mu sync.Mutex
	var failed []uint64
	slots := make(chan struct{}, min(parallel, seeds))
	for i := 0; i < seeds && ctx.Err() == nil; i++ {
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			o := first
			if o.Seed += uint64(i); o.Log != nil {
				o.Log = o.Log.With("seed", o.Seed)
			}
			var report bytes.Buffer
			err := chaos.Run(ctx, o, &report)
			if report.Len() == 0 { // the run was refused or interrupted
				cancel(err)
			}
			mu.Lock()
			defer mu.Unlock()
			if _, _ = report.WriteTo(c.Stdout); err != nil {
				failed = append(failed, o.Seed)
			}
		})
	}
	running.Wait()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if slices.Sort(failed); len(failed) > 0 {
		return model.Errorf(model.Internal, "%d of %d seeds failed: %v; run one again with --seed and --verbose", len(failed), seeds, failed)
	}
	_, err := fmt.Fprintf(c.Stdout, "%s passed\n", kit.Count(seeds, "seed"))
	return err
}
