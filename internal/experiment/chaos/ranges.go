package chaos

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// A block that is written by ranges is a row of cells, each a register that holds
// one number over and over. The first few are anyone's. Each of the rest has one
// writer, since a provisional write that is retried is not promised to apply once.
const (
	rangeStream             = "ranges"
	cellBytes               = 256
	sharedCells, totalCells = 2, 12
)

var rangeBlocks = []string{"left", "right"}

// cellEvent is a write of a value, or a read that saw it.
type cellEvent struct {
	timing
	kind  string
	value uint64
}

func (e cellEvent) String() string { return fmt.Sprint(e.kind, " ", e.value) }

func (e cellEvent) step(state any) (any, bool) {
	if e.kind != "read" {
		return e.value, e.outcome == done || e.outcome == unknown
	}
	value, _ := state.(uint64)
	return state, value == e.value
}

type ranges struct {
	*run
	values atomic.Uint64

	mu       sync.Mutex
	writers  []*worker
	owners   map[string]client.Block // as last seen
	versions map[string][]byte       // the bytes of each version that has been read
}

func init() {
	workloads = append(workloads, func(r *run) workload {
		g := &ranges{run: r, owners: map[string]client.Block{}, versions: map[string][]byte{}}
		return workload{
			setup: g.setup,
			operations: []operation{
				{weight: 2, do: g.commit},
				{weight: 3, do: g.writeFile},
				{weight: 3, readOnly: true, do: func(ctx context.Context, w *worker) { _ = g.read(ctx, w, pick(w.rng, rangeBlocks)) }},
			},
			checks: []func(context.Context) error{g.readAll},
		}
	})
}

func (g *ranges) setup(ctx context.Context, c *sim.Client) error {
	_, err := c.CreateStream(ctx, rangeStream, &client.CreateOptions{Settings: client.StreamSettings{MinReplicas: 2}})
	for _, id := range rangeBlocks {
		if err == nil {
			_, err = c.PutBlock(ctx, rangeStream, id, bytes.NewReader(make([]byte, totalCells*cellBytes)), nil)
		}
	}
	return err
}

func cellOf(value uint64) []byte {
	return bytes.Repeat(binary.BigEndian.AppendUint64(nil, value), cellBytes/8)
}

func (g *ranges) record(id string, cell int, e cellEvent) {
	g.history.add(fmt.Sprintf("cell %d of %s/%s", cell, rangeStream, id), e)
}

func (g *ranges) ownCell(w *worker) int {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !slices.Contains(g.writers, w) {
		g.writers = append(g.writers, w)
	}
	return sharedCells + slices.Index(g.writers, w)
}

func (g *ranges) commit(ctx context.Context, w *worker) {
	id, cell := pick(w.rng, rangeBlocks), pick(w.rng, []int{w.rng.IntN(sharedCells), g.ownCell(w)})
	e := cellEvent{kind: "write", value: g.values.Add(1)}
	e.timing, _ = w.change(ctx, "write", func(ctx context.Context, opID string) error {
		_, err := w.client.WriteAt(ctx, rangeStream, id, int64(cell*cellBytes), bytes.NewReader(cellOf(e.value)), &client.WriteOptions{OpID: opID})
		return err
	})
	g.record(id, cell, e)
}

// writeFile makes a few provisional writes. If the sync succeeds, each must have
// been in force from the moment that it returned. If not, any may be lost.
func (g *ranges) writeFile(ctx context.Context, w *worker) {
	id, cell := pick(w.rng, rangeBlocks), g.ownCell(w)
	var f *client.File
	if opened, _ := w.attempt(ctx, "open", func(ctx context.Context) (err error) {
		f, err = w.client.OpenFile(ctx, rangeStream, id, nil)
		return err
	}); opened.outcome != done {
		return
	}
	var events []cellEvent
	var err error
	for n := 1 + w.rng.IntN(2); n > 0 && err == nil; n-- {
		e := cellEvent{kind: "provisional write", value: g.values.Add(1)}
		e.timing, err = w.attempt(ctx, e.kind, func(ctx context.Context) error {
			_, err := f.WriteAt(ctx, cellOf(e.value), int64(cell*cellBytes))
			return err
		})
		events = append(events, e)
		sleep(ctx, between(w.rng, 0, 2*maxPause))
	}
	synced, err := w.attempt(ctx, "sync", func(ctx context.Context) error {
		b, err := f.Sync(ctx, nil)
		if err == nil {
			g.noteOwner(b)
			_ = f.Close(ctx) // nothing is left to commit
		}
		return err
	})
	if w.tally("sync", synced); err != nil && synced.outcome != unknown && !errors.Is(err, client.ErrWritesLost) {
		w.violate("at %.3f a sound sync was refused: %w", synced.called.Seconds(), err)
	}
	for _, e := range events {
		if e.outcome != done || synced.outcome != done {
			e.outcome, e.returned = unknown, never
		}
		g.record(id, cell, e)
	}
}

func (g *ranges) noteOwner(b client.Block) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch last, seen := g.owners[b.ID]; {
	case !seen || b.OwnerEpoch > last.OwnerEpoch:
		if g.owners[b.ID] = b; seen && b.Owner != last.Owner {
			g.count(changed, "owner-move")
		}
	case b.OwnerEpoch == last.OwnerEpoch && b.OwnerEpoch > 0 && b.Owner != last.Owner:
		g.violate("%s and %s both own %s at epoch %d", b.Owner, last.Owner, b.ID, b.OwnerEpoch)
	}
}

func (g *ranges) read(ctx context.Context, w *worker, id string) error {
	var data []byte
	var version string
	t, err := w.look(ctx, "get-ranges", func(ctx context.Context) error {
		r, err := w.client.GetBlock(ctx, rangeStream, id, nil)
		if err != nil {
			return err
		}
		defer func() { _ = r.Close() }()
		version = fmt.Sprintf("version %d of %s/%s", r.Block().Version, rangeStream, id)
		data, err = io.ReadAll(r)
		return err
	})
	if t.outcome == notFound || (err == nil && len(data) != totalCells*cellBytes) {
		w.violate("at %.3f %s/%s was missing, or of another size", t.called.Seconds(), rangeStream, id)
	}
	if len(data) != totalCells*cellBytes {
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if before, ok := g.versions[version]; ok && !bytes.Equal(before, data) {
		w.violate("two reads of %s gave different bytes", version)
	}
	g.versions[version] = data
	for cell := range totalCells {
		held := data[cell*cellBytes:][:cellBytes]
		value := binary.BigEndian.Uint64(held)
		if !bytes.Equal(held, cellOf(value)) {
			w.violate("cell %d of %s is torn", cell, version)
		}
		g.record(id, cell, cellEvent{t, "read", value})
	}
	return nil
}

func (g *ranges) readAll(ctx context.Context) error {
	w := g.inspector()
	for _, id := range rangeBlocks {
		if err := eventually(ctx, func() error {
			b, err := w.client.StatBlock(ctx, rangeStream, id)
			if err == nil && b.UnderProtected {
				err = fmt.Errorf("%s/%s is not at its target, on %v", rangeStream, id, b.Replicas)
			}
			return errors.Join(err, g.read(ctx, w, id))
		}); err != nil {
			return violation("%w", err)
		}
	}
	return nil
}
