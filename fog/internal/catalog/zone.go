package catalog

import (
	"maps"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
)

// The time index is a two-level zone map: the span of each run of 128 sequence
// numbers, and of each run of 16,384. Sensor data arrives nearly in time order,
// so a time query skips to its zones, and its matches come in sequence order.
const (
	leafShift = 7
	topShift  = 14
)

type zone struct {
	shift  uint8
	stream model.ID
	number uint64
}

func (z zone) key() key { return zoneTable(z.shift).id(z.stream).num(z.number) }

type zoneChange struct {
	added   *model.Span
	removed bool // the zone must be measured again
}

func widen(span *model.Span, by model.Span) *model.Span {
	if span != nil {
		by = by.Union(*span)
	}
	return &by
}

// rezone notes that a block with this span has come, or if span is nil, gone.
func (t *txn) rezone(stream model.ID, seq uint64, span *model.Span) {
	for _, shift := range [...]uint8{leafShift, topShift} {
		z := zone{shift: shift, stream: stream, number: seq >> shift}
		change := t.zones[z]
		if change == nil {
			change = new(zoneChange)
			t.zones[z] = change
		}
		if span == nil {
			change.removed = true
		} else {
			change.added = widen(change.added, *span)
		}
	}
}

func (t *txn) flushZones() {
	// Leaves first: a top zone is measured from them.
	for _, z := range slices.SortedFunc(maps.Keys(t.zones), func(a, b zone) int { return int(a.shift) - int(b.shift) }) {
		span := t.zones[z].added
		if t.zones[z].removed {
			span = t.measure(z)
		} else {
			t.raw(z.key(), func(value []byte) { span = widen(span, parseSpan(value)) })
		}
		if span == nil {
			t.delete(z.key())
		} else {
			t.set(z.key(), appendSpan(nil, *span))
		}
	}
	clear(t.zones)
}

// measure finds a zone's span from the level below.
func (v *View) measure(z zone) (span *model.Span) {
	below, fanOut := table(tableSeq), uint64(1)<<leafShift
	if z.shift == topShift {
		below, fanOut = zoneTable(leafShift), 1<<(topShift-leafShift)
	}
	v.scan(below.id(z.stream), key{}.num(z.number*fanOut), func(k, value []byte) bool {
		if lastNumber(k)/fanOut != z.number {
			return false
		}
		span = widen(span, parseSpan(value))
		return true
	})
	return span
}

// spanUnder returns the span of all the top zones with a prefix.
func (v *View) spanUnder(prefix key) (span *model.Span) {
	v.scan(prefix, nil, func(_, value []byte) bool {
		span = widen(span, parseSpan(value))
		return true
	})
	return span
}
