package paper

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// writer is a client on an edge, with the block size and target that it drew.
type writer struct {
	*sim.Client
	node      *sim.Node
	sizeBytes int
	target    float64
}

// stored is a block and the bytes that it must hold.
type stored struct {
	stream, id string
	data       []byte
}

// blockSet holds every block put so far. Their bytes are windows on one buffer.
type blockSet struct {
	pool []byte
	mu   sync.Mutex
	made int
	all  []stored
}

const poolSlack = 1 << 20

func (b *blockSet) init(rng *rand.Rand) {
	b.pool = make([]byte, largeBytes+poolSlack)
	_, _ = rand.NewChaCha8([32]byte{byte(rng.Uint32())}).Read(b.pool)
}

func (e *experiment) enlist() {
	for i := range e.edgesPerFog {
		for _, fog := range e.Fogs() {
			node := fog.Site()[1+i]
			e.writers = append(e.writers, &writer{
				Client: node.Client(), node: node, sizeBytes: e.sizes[e.rng.IntN(len(e.sizes))], target: e.targets[e.rng.IntN(len(e.targets))],
			})
		}
	}
}

// together runs the first n writers at once.
func (e *experiment) together(n int, do func(i int, w *writer) error) error {
	var group errgroup.Group
	for i, w := range e.writers[:n] {
		group.Go(func() error { return do(i, w) })
	}
	return group.Wait()
}

func (e *experiment) store(w *writer, stream, lease string) (client.Block, error) {
	b := &e.blocks
	b.mu.Lock()
	b.made++
	block := stored{stream: stream, id: fmt.Sprint("block-", b.made), data: b.pool[b.made%poolSlack:][:w.sizeBytes]}
	b.mu.Unlock()
	result, err := w.PutBlock(e.ctx, stream, block.id, bytes.NewReader(block.data), &client.PutOptions{Lease: lease})
	if err == nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.all = append(b.all, block)
	}
	return result, err
}

func (e *experiment) create(w *writer, stream string, minReplicas int) error {
	_, err := w.CreateStream(e.ctx, stream, &client.CreateOptions{Settings: client.StreamSettings{Reliability: w.target, MinReplicas: minReplicas, MaxReplicas: 5}})
	return err
}

func streamOf(i int) string { return fmt.Sprint("stream-", i) }

// threeReplicaPuts fixes the count at the median of the paper's first experiment.
func (e *experiment) threeReplicaPuts() error {
	if !slices.Contains(e.clients, 1) {
		return nil
	}
	w := e.writers[0]
	err := e.create(w, "three", 3)
	var times samples
	for i := 0; i < max(e.Loops, 3) && err == nil; i++ {
		start := time.Now()
		_, err = e.store(w, "three", "")
		times.since(start)
	}
	if err == nil {
		e.row("10 MB put, 3 replicas, 1 client", show(times.median()), e.put[1], against(times.median(), e.transfer, "one transfer", 1.25))
	}
	return err
}

func (e *experiment) puts() error {
	for _, n := range e.clients {
		if err := e.together(n, func(i int, w *writer) error { return e.create(w, streamOf(i), 2) }); err != nil {
			return err
		}
		var times, replicas samples
		meter := startMeter(e.Federation)
		err := e.together(n, func(i int, w *writer) error {
			for range e.Loops {
				start := time.Now()
				block, err := e.store(w, streamOf(i), "")
				if err != nil {
					return err
				}
				times.since(start)
				replicas.add(float64(len(block.Replicas)))
			}
			return nil
		})
		if err != nil {
			return err
		}
		took, bound := meter.stop()
		var target float64
		if n == 16 && len(e.sizes) == 1 {
			target = 1.25
		}
		e.row("Put, "+clientCount(n), fmt.Sprintf("%s, %g–%g replicas", show(times.median()), slices.Min(replicas.values), slices.Max(replicas.values)),
			e.put[n], against(took, bound, "the bound", target))
		e.keep("put", "Put latency", "seconds", clientCount(n), times.values)
		e.keep("replicas", "Replicas of a block", "replicas", clientCount(n), replicas.values)
	}
	return nil
}

// leasedPuts has each client pick a stream at random, and wait for its lease.
func (e *experiment) leasedPuts() error {
	for _, n := range e.clients {
		if e.leasedPut[n] == "" {
			continue
		}
		chosen := make([]string, n)
		for i := range chosen {
			chosen[i] = streamOf(e.rng.IntN(slices.Max(e.clients)))
		}
		var times samples
		if err := e.together(n, func(i int, w *writer) error { return e.leasedRun(w, chosen[i], &times) }); err != nil {
			return err
		}
		longest := time.Duration(slices.Max(times.values) * float64(time.Second))
		e.row("Put with a lease, "+clientCount(n), fmt.Sprintf("%s, longest %s", show(times.median()), show(longest)), e.leasedPut[n], "")
		e.keep("leased-put", "Put latency with leases, waiting included", "seconds", clientCount(n), times.values)
	}
	return nil
}

func (e *experiment) leasedRun(w *writer, stream string, times *samples) error {
	start := time.Now()
	lease, err := w.OpenStream(e.ctx, stream, 100*time.Second)
	for errors.Is(err, client.ErrLease) {
		time.Sleep(50 * time.Millisecond)
		lease, err = w.OpenStream(e.ctx, stream, 100*time.Second)
	}
	var last uint64
	// The paper puts a quarter as many here as without leases.
	for i := 0; i < max(e.Loops/4, 2) && err == nil; i++ {
		var block client.Block
		if block, err = e.store(w, stream, lease.Key); err != nil {
			return err
		}
		if last != 0 && block.Seq != last+1 {
			return fmt.Errorf("a lease holder's run in %s jumped from %d to %d", stream, last, block.Seq)
		}
		times.since(start)
		last, start = block.Seq, time.Now()
		_, err = w.RenewLease(e.ctx, stream, lease.Key, 0)
	}
	if err != nil {
		return err
	}
	return w.ReleaseLease(e.ctx, stream, lease.Key)
}
