// Package measure holds "elfctl bench".
package measure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/workload"
)

type bench struct {
	stream, op   string
	sizeBytes    int64
	clients, ops int
	percent      int
	runs         int
	settings     client.StreamSettings
}

// Bench is "elfctl bench".
func Bench() *kit.Command {
	b := bench{stream: "elfctl-bench", percent: 100, runs: 1}
	return &kit.Command{
		Name: "bench", Summary: "measure puts and gets against your own federation", Client: true,
		Details: "It writes random blocks to a stream of its own, checks every read, and drops the stream afterwards.\n" +
			"The standard workloads hold up to 200 MiB at a time, before replication. On slow links use --percent.\n" +
			"With --op, --size, --clients or --ops it runs just that workload. Clients are spread over the --fog addresses.",
		Example: "elfctl bench\nelfctl bench --percent 10\nelfctl bench --op put --size 64KiB --clients 8 --ops 2000",
		Flags: []*kit.Flag{
			kit.Choice(&b.op, "op", "what one workload does", "put", "get"),
			kit.Size(&b.sizeBytes, "size", "its block size (default 4KiB)").NotZero(),
			kit.Int(&b.clients, "clients", 1, "its concurrent clients (default 4)"),
			kit.Int(&b.ops, "ops", 1, "its number of operations (default: up to 2000)"),
			kit.Int(&b.percent, "percent", 1, "the length of the standard workloads"),
			kit.Int(&b.runs, "runs", 1, "how many runs to take the median of"),
			kit.Reliability(&b.settings.Reliability, "reliability", "the stream's target (default 0.99)"),
			kit.Int(&b.settings.MinReplicas, "min-replicas", 1, "the stream's fewest replicas (default 2)"),
			kit.String(&b.stream, "stream", "NAME", "the stream to create, which must not exist"),
		},
		Run: b.run,
	}
}

func (b *bench) workloads() ([]workload.Workload, error) {
	if b.op == "" && b.sizeBytes == 0 && b.clients == 0 && b.ops == 0 {
		return workload.Standard(float64(min(b.percent, 10_000)) / 100), nil
	}
	if b.sizeBytes > client.MaxBlockBytes || b.clients > 1000 || b.ops > 10_000_000 {
		return nil, kit.Usagef("the limits are --size 1GiB, --clients 1000 and --ops 10000000")
	}
	w := workload.Workload{Get: b.op == "get", SizeBytes: int(cmp.Or(b.sizeBytes, 4<<10)), Clients: cmp.Or(b.clients, 4)}
	fit := max((200<<20)/w.SizeBytes, 1)
	w.Ops = cmp.Or(b.ops, min(fit, 2000))
	w.Blocks = min(w.Ops, fit, 1000)
	return []workload.Workload{w}, nil
}

func (b *bench) run(ctx context.Context, c *kit.Call) error {
	workloads, err := b.workloads()
	if err != nil {
		return err
	}
	for i, w := range workloads {
		var runs []workload.Result
		for range b.runs {
			result, err := b.once(ctx, c, w)
			if err != nil {
				return err
			}
			runs = append(runs, result)
		}
		if err := report(c, w, workload.Medians(runs), i == 0); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) once(ctx context.Context, c *kit.Call, w workload.Workload) (result workload.Result, err error) {
	// A label that no other stream has makes an existing stream a conflict, so
	// that only a stream made here is ever dropped.
	settings := b.settings
	settings.Labels = map[string]string{"bench": time.Now().Format(time.RFC3339Nano)}
	if _, err := c.Client.CreateStream(ctx, b.stream, &client.CreateOptions{Settings: settings}); errors.Is(err, client.ErrConflict) {
		return result, fmt.Errorf("stream %q exists; drop it, or name another with --stream: %w", b.stream, client.ErrConflict)
	} else if err != nil {
		return result, err
	}
	defer func() { err = cmp.Or(err, c.Client.DropStream(context.WithoutCancel(ctx), b.stream)) }()
	conns, done, err := workload.Connect(ctx, c.ClientConfig, b.stream, w.Clients)
	defer done()
	if err != nil {
		return result, err
	}
	return w.Run(ctx, conns)
}

func report(c *kit.Call, w workload.Workload, r workload.Result, first bool) error {
	millis := func(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
	if c.JSON {
		return kit.WriteJSON(c.Stdout, map[string]any{
			"workload": w.String(), "size": w.SizeBytes, "clients": w.Clients, "ops": w.Ops,
			"ops_per_second": r.OpsPerSecond, "bytes_per_second": r.BytesPerSecond, "median_ms": millis(r.Median), "p99_ms": millis(r.P99),
		})
	}
	if first {
		if err := c.Printf("%-24s %9s %9s %11s %9s", "WORKLOAD", "OPS/S", "MB/S", "MEDIAN MS", "P99 MS"); err != nil {
			return err
		}
	}
	return c.Printf("%-24s %9.0f %9.1f %11.2f %9.2f", w, r.OpsPerSecond, r.BytesPerSecond/1e6, millis(r.Median), millis(r.P99))
}
