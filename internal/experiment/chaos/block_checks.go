package chaos

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/sim"
)

// protected works out for itself whether a block's replicas meet its target.
func (b *blocks) protected(block client.Block) error {
	settings, loss, edges := b.settings[block.Stream], 1.0, map[string]bool{}
	for _, r := range block.Replicas {
		loss, edges[r.Edge] = loss*(1-r.Reliability), true
	}
	if n := len(edges); n != len(block.Replicas) || n < settings.MinReplicas || n > settings.MaxReplicas || loss > (1-settings.Reliability)*1.000001 {
		return fmt.Errorf("%s is not at its target, on %v", key{block.Stream, block.ID}, block.Replicas)
	}
	return nil
}

// checkAll reads every id that was ever tried. Those reads end the history, so
// Porcupine decides whether they are right, and they then stand as the model.
func (b *blocks) checkAll(ctx context.Context) error {
	w := b.inspector()
	final := map[key]client.Block{}
	for _, k := range slices.Collect(maps.Keys(b.versions)) {
		if err := eventually(ctx, func() error {
			block, err := b.get(ctx, w, k, false)
			if block.Version > 0 {
				final[k] = block
			}
			return err
		}); err != nil {
			return violation("%w", err)
		}
	}
	b.checkSequence()
	if err := eventually(ctx, func() error { return b.checkReplicas(ctx, w, final) }); err != nil {
		return violation("%w", err)
	}
	for _, fog := range b.nemesis.members(b.federation.Fogs()) {
		if err := b.checkFind(ctx, w, fog, final); err != nil {
			return err
		}
	}
	return nil
}

// checkSequence holds sequence numbers to the order in which puts happened.
func (b *blocks) checkSequence() {
	for i, x := range b.appended {
		for j, y := range b.appended {
			if i != j && x.stream == y.stream && (x.seq == y.seq || (x.returned < y.called && x.seq > y.seq)) {
				b.violate("%s has sequence number %d, and %s, no earlier, has %d", x.key, x.seq, y.key, y.seq)
			}
		}
	}
}

// checkReplicas takes no catalog's word: it looks for the copies on the disks.
func (b *blocks) checkReplicas(ctx context.Context, w *worker, final map[key]client.Block) error {
	held := map[string]map[int]bool{}
	for _, edge := range b.nemesis.members(b.federation.Edges()) {
		held[edge.ID()] = valuesOn(edge.Disk())
	}
	for k := range final {
		block, err := w.client.StatBlock(ctx, k.stream, k.id)
		if err != nil {
			return fmt.Errorf("%s: %w", k, err)
		}
		if err := b.protected(block); err != nil {
			return err
		}
		for _, r := range block.Replicas {
			if !held[r.Edge][b.observe(block).value] {
				return fmt.Errorf("%s is listed on %s, whose disk does not hold it", k, r.Edge)
			}
		}
	}
	return nil
}

func valuesOn(d *sim.Disk) map[int]bool {
	values, fsys := map[int]bool{}, d.Clone().FS()
	for _, file := range d.Files() {
		data, _ := disk.ReadFile(fsys, file.Path) // one that is newer than the clone holds nothing yet
		for _, rest := range bytes.Split(data, []byte(marker))[1:] {
			digits, _, _ := bytes.Cut(rest[:min(len(rest), 16)], []byte(";"))
			if value, err := strconv.Atoi(string(digits)); err == nil {
				values[value] = true
			}
		}
	}
	return values
}

func sameVersion(a, b client.Block) bool {
	return a.SHA256 == b.SHA256 && a.Version == b.Version && a.Seq == b.Seq
}

// checkFind compares a fresh search, and in time a routed one, with the model.
func (b *blocks) checkFind(ctx context.Context, w *worker, fog *sim.Node, final map[key]client.Block) error {
	c := fog.Client()
	// A change that was never answered may apply at any time. Reading again puts it
	// in the history, where Porcupine decides whether there was such a change.
	confirm := func(k key, difference error) (_, err error) {
		block, err := b.get(ctx, w, k, false)
		if err != nil {
			return nil, err
		} else if sameVersion(block, final[k]) {
			return difference, nil
		}
		if final[k] = block; block.Version == 0 {
			delete(final, k)
		}
		return nil, fmt.Errorf("%s changed during the final checks", k)
	}
	search := func(fresh bool) (difference, err error) {
		missing := maps.Clone(final)
		for got, err := range c.FindBlock(ctx, client.Query{Labels: map[string][]string{"source": {labels["source"]}}, Fresh: fresh}) {
			if err != nil {
				return nil, err
			}
			k := key{got.Stream, got.ID}
			if want, ok := missing[k]; !ok && sameVersion(got, final[k]) {
				return violation("a find at %s returned %s twice", fog.ID(), k), nil
			} else if !sameVersion(got, want) {
				return confirm(k, violation("a find at %s returned %s version %d, unlike a get", fog.ID(), k, got.Version))
			}
			delete(missing, k)
		}
		for k := range missing {
			return confirm(k, violation("a find at %s (fresh: %v) missed %d blocks, such as %s", fog.ID(), fresh, len(missing), k))
		}
		return nil, nil
	}
	var difference error
	err := eventually(ctx, func() (err error) {
		difference, err = search(true)
		return err
	})
	if err != nil || difference != nil {
		return cmp.Or(difference, err)
	}
	return eventually(ctx, func() error { return cmp.Or(search(false)) })
}
