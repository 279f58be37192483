package chaos

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const (
	// hotIDs ids of each stream are fought over. All others are written once.
	hotIDs = 2
	marker = "chaos-value:"
)

var labels = map[string]string{"source": "chaos"}

// key names a block.
type key struct{ stream, id string }

func (k key) String() string { return "block " + k.stream + "/" + k.id }

// blocks is what a run knows of the blocks that it has tried to write.
type blocks struct {
	*run
	streams  []string
	settings map[string]client.StreamSettings

	mu       sync.Mutex
	values   map[string]int // by SHA-256
	versions map[key]uint64 // as last seen, for every id ever tried
	appended []appended
}

// appended is an acknowledged block that nobody changes or deletes.
type appended struct {
	key
	timing
	seq uint64
}

func newBlocks(r *run) *blocks {
	return &blocks{run: r, settings: map[string]client.StreamSettings{}, values: map[string]int{}, versions: map[key]uint64{}}
}

func init() {
	workloads = append(workloads, func(r *run) workload {
		b := r.blocks
		hot := func(kind string) func(context.Context, *worker) {
			return func(ctx context.Context, w *worker) { b.write(ctx, w, b.hotKey(w), kind, "") }
		}
		return workload{
			setup: b.setup,
			operations: []operation{
				{weight: 5, do: func(ctx context.Context, w *worker) { b.append(ctx, w, w.stream(), "") }},
				{weight: 2, do: hot(opPut)},
				{weight: 3, do: hot(opReplace)},
				{weight: 3, do: hot(opUpdate)},
				{weight: 1, do: hot(opDelete)},
				{weight: 3, readOnly: true, do: func(ctx context.Context, w *worker) { _, _ = b.stat(ctx, w, b.hotKey(w)) }},
				{weight: 3, readOnly: true, do: func(ctx context.Context, w *worker) { _, _ = b.get(ctx, w, b.anyKey(w), w.rng.IntN(3) == 0) }},
				{weight: 1, readOnly: true, do: b.list},
			},
			checks: []func(context.Context) error{b.checkAll},
		}
	})
}

// setup gives each of three fogs a stream to own.
func (b *blocks) setup(ctx context.Context, _ *sim.Client) error {
	for i, fog := range b.federation.Fogs()[:3] {
		name := fmt.Sprint("s", i+1)
		settings := client.StreamSettings{Reliability: 0.99, MinReplicas: 2, MaxReplicas: 4}
		if i == 1 {
			settings.Reliability, settings.MinReplicas = 0.999, 3
		}
		if err := b.create(ctx, fog.Client(), name, settings); err != nil {
			return err
		}
		b.streams = append(b.streams, name)
	}
	return nil
}

// create makes a stream whose blocks the final checks cover.
func (b *blocks) create(ctx context.Context, c *sim.Client, name string, settings client.StreamSettings) error {
	b.settings[name] = settings
	_, err := c.CreateStream(ctx, name, &client.CreateOptions{Settings: settings})
	return err
}

func (b *blocks) hotKey(w *worker) key {
	return key{w.stream(), fmt.Sprint("hot-", w.rng.IntN(hotIDs))}
}

func (b *blocks) anyKey(w *worker) key {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.appended) > 0 && w.rng.IntN(2) == 0 {
		return pick(w.rng, b.appended).key
	}
	return b.hotKey(w)
}

// content returns a value's bytes: mostly small, at times of several chunks, and
// at times too many to be sent inline.
func content(value int) []byte {
	rng := rand.New(rand.NewPCG(uint64(value), 0))
	sizeBytes := rng.IntN(4 << 10)
	if value%40 == 0 {
		sizeBytes += 280 << 10
	} else if value%10 == 0 {
		sizeBytes += 62 << 10
	}
	data := fmt.Appendf(make([]byte, 0, sizeBytes+32), "%s%d;", marker, value)
	_, _ = rand.NewChaCha8(sha256.Sum256(data)).Read(data[len(data):cap(data)])
	return data[:cap(data)]
}

// newValue returns bytes that no other write has.
func (b *blocks) newValue() (int, []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	value := len(b.values) + 1
	data := content(value)
	sum := sha256.Sum256(data)
	b.values[hex.EncodeToString(sum[:])] = value
	return value, data
}

// observe notes a description of a block. Bytes that nobody wrote are value 0.
func (b *blocks) observe(block client.Block) blockState {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.versions[key{block.Stream, block.ID}] = block.Version
	return blockState{value: b.values[block.SHA256], version: block.Version, seq: block.Seq}
}

func (b *blocks) lastVersion(k key) uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.versions[k] += 0 // the final checks visit every id
	return b.versions[k]
}

func (b *blocks) append(ctx context.Context, w *worker, stream, lease string) blockEvent {
	k := key{stream, fmt.Sprint(w.client.Config.Name, "-", w.changes)}
	e := b.write(ctx, w, k, opPut, lease)
	if e.outcome == done {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.appended = append(b.appended, appended{k, e.timing, e.saw.seq})
	}
	return e
}

func (b *blocks) write(ctx context.Context, w *worker, k key, kind, lease string) blockEvent {
	e := blockEvent{client: w.client.Config.Name, kind: kind}
	if version := b.lastVersion(k); (kind == opUpdate || kind == opDelete) && w.rng.IntN(2) == 0 {
		e.ifVersion = version
	}
	var data []byte
	if kind != opDelete {
		e.value, data = b.newValue()
	}
	var err error
	e.timing, err = w.change(ctx, kind, func(ctx context.Context, opID string) (err error) {
		var block client.Block
		switch kind {
		case opDelete:
			return w.client.DeleteBlock(ctx, k.stream, k.id, &client.DeleteOptions{IfVersion: e.ifVersion, Lease: lease, OpID: opID})
		case opUpdate:
			block, err = w.client.UpdateBlock(ctx, k.stream, k.id, bytes.NewReader(data), &client.UpdateOptions{IfVersion: e.ifVersion, Lease: lease, OpID: opID})
		default:
			block, err = w.client.PutBlock(ctx, k.stream, k.id, bytes.NewReader(data), &client.PutOptions{Labels: labels, Replace: kind == opReplace, Lease: lease, OpID: opID})
		}
		if err != nil {
			return err
		}
		if saw := b.observe(block); e.saw != (blockState{}) && e.saw != saw {
			w.violate("a repeated %s of %s applied twice: %+v, then %+v", kind, k, e.saw, saw)
		} else if e.saw = saw; len(block.Replicas) > 0 {
			if err := b.protected(block); err != nil {
				w.violate("on acknowledgement, %w", err)
			}
		}
		return nil
	})
	if !errors.Is(err, client.ErrLease) {
		b.history.add(k.String(), e)
	}
	return e
}

// recordRead adds a read to the history, and returns its error if it told nothing.
func (b *blocks) recordRead(w *worker, k key, t timing, block client.Block, err error) (client.Block, error) {
	e := blockEvent{timing: t, client: w.client.Config.Name, kind: opRead}
	switch t.outcome {
	case done:
		e.saw = b.observe(block)
	case unknown, conflict: // a conflict is a version that was replaced in mid-read
		return client.Block{}, fmt.Errorf("reading %s: %w", k, err)
	}
	b.history.add(k.String(), e)
	return block, nil
}

// stat returns the zero Block for one that does not exist, as get does.
func (b *blocks) stat(ctx context.Context, w *worker, k key) (block client.Block, err error) {
	t, err := w.look(ctx, "stat", func(ctx context.Context) (err error) {
		block, err = w.client.StatBlock(ctx, k.stream, k.id)
		return err
	})
	return b.recordRead(w, k, t, block, err)
}

func (b *blocks) get(ctx context.Context, w *worker, k key, ranged bool) (block client.Block, err error) {
	var o client.GetOptions
	if ranged {
		o.OffsetBytes, o.LengthBytes = w.rng.Int64N(32), 1+w.rng.Int64N(100<<10)
	}
	t, err := w.look(ctx, "get", func(ctx context.Context) error {
		r, err := w.client.GetBlock(ctx, k.stream, k.id, &o)
		if err != nil {
			return err
		}
		defer r.Close()
		block = r.Block()
		want := content(b.observe(block).value)[o.OffsetBytes:]
		if ranged {
			want = want[:min(int64(len(want)), o.LengthBytes)]
		}
		got, err := io.ReadAll(r)
		if !bytes.HasPrefix(want, got) || (err == nil && len(got) != len(want)) {
			w.violate("a get of %s returned wrong bytes", k)
		}
		return err
	})
	return b.recordRead(w, k, t, block, err)
}

// list checks that a search of one stream misses nothing already acknowledged.
func (b *blocks) list(ctx context.Context, w *worker) {
	b.mu.Lock()
	recent := b.appended[max(len(b.appended)-12, 0):]
	b.mu.Unlock()
	if len(recent) == 0 {
		return
	}
	from := pick(w.rng, recent)
	found := map[string]bool{}
	t, _ := w.look(ctx, "find", func(ctx context.Context) error {
		for block, err := range w.client.FindBlock(ctx, client.Query{Stream: from.stream, AfterSeq: from.seq - 1}) {
			if err != nil {
				return err
			}
			found[block.ID] = true
		}
		return nil
	})
	for _, a := range recent {
		if t.outcome == done && a.stream == from.stream && a.seq >= from.seq && !found[a.id] {
			w.violate("at %.3f a find missed %s, acknowledged at %.3f", t.called.Seconds(), a.key, a.returned.Seconds())
		}
	}
}
