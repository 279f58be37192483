// Package workload runs the benchmark's puts and gets against any store. Every
// payload is random and distinct, and every read is compared byte for byte.
package workload

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// Conn is one client's connection to a store.
type Conn interface {
	// Put stores block number n durably.
	Put(ctx context.Context, n int, data []byte) error
	// Get checks that block number n holds want.
	Get(ctx context.Context, n int, want []byte) error
}

// Workload is a number of operations on blocks of one size.
type Workload struct {
	Get       bool
	SizeBytes int
	Clients   int
	Ops       int
	// Blocks is how many a get workload reads among. They are put first, untimed.
	Blocks int
}

// Standard returns the usual workloads, with their counts scaled by a factor.
func Standard(scale float64) []Workload {
	all := []Workload{
		{SizeBytes: 4 << 10, Clients: 16, Ops: 8000},
		{SizeBytes: 4 << 10, Clients: 1, Ops: 600},
		{Get: true, SizeBytes: 4 << 10, Clients: 16, Ops: 20000, Blocks: 1000},
		{SizeBytes: 1 << 20, Clients: 4, Ops: 160},
		{SizeBytes: 10 << 20, Clients: 4, Ops: 20},
		{Get: true, SizeBytes: 1 << 20, Clients: 4, Ops: 500, Blocks: 32},
		{Get: true, SizeBytes: 10 << 20, Clients: 1, Ops: 48, Blocks: 4},
	}
	for i := range all {
		w := &all[i]
		w.Ops = max(int(float64(w.Ops)*scale), w.Clients)
		w.Blocks = min(w.Blocks, w.Ops)
	}
	return all
}

func (w Workload) String() string {
	op, size, clients := "put", strconv.Itoa(w.SizeBytes)+" B", strconv.Itoa(w.Clients)+" clients"
	if w.Get {
		op = "get"
	}
	if w.SizeBytes >= 1<<20 && w.SizeBytes%(1<<20) == 0 {
		size = strconv.Itoa(w.SizeBytes>>20) + " MiB"
	} else if w.SizeBytes >= 1<<10 && w.SizeBytes%(1<<10) == 0 {
		size = strconv.Itoa(w.SizeBytes>>10) + " KiB"
	}
	if w.Clients == 1 {
		clients = "1 client"
	}
	return size + " " + op + ", " + clients
}

// Result is the timing of one run.
type Result struct {
	OpsPerSecond   float64
	BytesPerSecond float64
	Median, P99    time.Duration
}

// Run runs the workload once over the connections, one for each client, which
// must share an empty namespace.
func (w Workload) Run(ctx context.Context, conns []Conn) (Result, error) {
	// Payloads are overlapping windows on one random buffer, so making them costs
	// no time inside the run.
	const stride = 64
	pool := make([]byte, w.SizeBytes+stride*max(w.Ops, w.Blocks))
	_, _ = rand.NewChaCha8([32]byte{byte(rand.Uint32()), byte(rand.Uint32()), byte(rand.Uint32())}).Read(pool)
	payload := func(n int) []byte { return pool[n*stride:][:w.SizeBytes] }
	put := func(ctx context.Context, c Conn, n int) error { return c.Put(ctx, n, payload(n)) }
	get := func(ctx context.Context, c Conn, n int) error { return c.Get(ctx, n, payload(n)) }

	if !w.Get {
		result, err := w.time(ctx, conns, w.Ops, put)
		if err != nil {
			return result, err
		}
		return result, get(ctx, conns[0], rand.IntN(w.Ops))
	}
	if _, err := w.time(ctx, conns, w.Blocks, put); err != nil {
		return Result{}, err
	}
	return w.time(ctx, conns, w.Ops, func(ctx context.Context, c Conn, _ int) error { return get(ctx, c, rand.IntN(w.Blocks)) })
}

func (w Workload) time(ctx context.Context, conns []Conn, ops int, do func(context.Context, Conn, int) error) (Result, error) {
	latencies := make([]time.Duration, ops)
	var next atomic.Int64
	clients, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for _, c := range conns {
		clients.Go(func() error {
			for n := int(next.Add(1)) - 1; n < ops; n = int(next.Add(1)) - 1 {
				began := time.Now()
				if err := do(ctx, c, n); err != nil {
					return fmt.Errorf("%s: %w", w, err)
				}
				latencies[n] = time.Since(began)
			}
			return nil
		})
	}
	if err := clients.Wait(); err != nil {
		return Result{}, err
	}
	rate := float64(ops) / time.Since(start).Seconds()
	slices.Sort(latencies)
	return Result{OpsPerSecond: rate, BytesPerSecond: rate * float64(w.SizeBytes), Median: latencies[ops/2], P99: latencies[ops*99/100]}, nil
}

// Medians returns the median of each figure over several runs.
func Medians(runs []Result) Result {
	return Result{
		OpsPerSecond:   median(runs, func(r Result) float64 { return r.OpsPerSecond }),
		BytesPerSecond: median(runs, func(r Result) float64 { return r.BytesPerSecond }),
		Median:         median(runs, func(r Result) time.Duration { return r.Median }),
		P99:            median(runs, func(r Result) time.Duration { return r.P99 }),
	}
}

func median[T float64 | time.Duration](runs []Result, figure func(Result) T) T {
	values := make([]T, len(runs))
	for i, r := range runs {
		values[i] = figure(r)
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}
