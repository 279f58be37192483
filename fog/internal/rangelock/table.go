// Package rangelock is the table of one block's byte-range locks: AwareFS's
// granted and waiting lists. It does no I/O and knows no time.
//
// Two holders never have a byte in incompatible modes. A holder has each byte in
// one mode, so a new lock converts, splits and merges its old ones. A request
// waits behind the earlier ones that it conflicts with, unless that would leave
// them waiting for each other.
package rangelock

import (
	"cmp"
	"slices"
	"sort"

	"github.com/elfstore/elfstore/internal/model"
)

// The bounds of one table.
const (
	MaxRanges  = 4096
	MaxWaiters = 1024
)

// Outcome is what became of a request.
type Outcome uint8

// The outcomes. Only the first two change the table.
const (
	Granted  Outcome = iota + 1
	Queued           // until Waits says otherwise
	Busy             // it would have had to wait
	Deadlock         // it would have waited for ever
	Full
)

// Lock is a range that is held or awaited.
type Lock struct {
	Holder model.ID
	model.LockRange
}

type waiter struct {
	Lock
	ticket uint64
	urgent bool // it waits only for what is held, and not for its turn
}

// Table holds the locks of one block. The zero Table is empty.
type Table struct {
	held   map[model.ID][]model.LockRange // each in order, disjoint, merged and not empty
	ranges int
	queue  []waiter
}

// Size is the most ranges that the table can come to hold with no new request. A
// grant may split one range in three.
func (t *Table) Size() int { return t.ranges + 2*len(t.queue) }

// Lock asks for a range. With a ticket other than zero the request may wait, and
// is known by that ticket.
func (t *Table) Lock(l Lock, ticket uint64) Outcome {
	w := waiter{Lock: l, ticket: ticket}
	stuck := t.stuckOn(l.Holder, true)
	w.urgent = slices.ContainsFunc(t.queue, func(o waiter) bool { return stuck[o.Holder] && o.conflicts(l) })
	if t.ready(w, len(t.queue)) {
		if !t.setWithinBound(l) {
			return Full
		}
		t.promote()
		return Granted
	}
	circular := t.blockedByAny(l, stuck)
	switch {
	case ticket == 0:
		return Busy
	case circular && t.blockedByAny(l, t.stuckOn(l.Holder, false)):
		return Deadlock
	case len(t.queue) == MaxWaiters || t.Size()+2 > MaxRanges:
		return Full
	}
	if circular {
		// Only the order of the queue closes the circle, so the order gives way.
		for i := range t.queue {
			t.queue[i].urgent = t.queue[i].urgent || stuck[t.queue[i].Holder]
		}
	}
	t.queue = append(t.queue, w)
	t.promote()
	return Queued
}

// Unlock frees what a holder has of a range. It reports false if that would split
// a lock in a full table.
func (t *Table) Unlock(holder model.ID, start, end int64) bool {
	defer t.promote()
	return t.setWithinBound(Lock{holder, model.LockRange{Start: start, End: end}})
}

// Cancel takes a request out of the queue. It reports false if it was not there.
func (t *Table) Cancel(holder model.ID, ticket uint64) bool {
	i := t.place(holder, ticket)
	if i >= 0 {
		t.queue = slices.Delete(t.queue, i, i+1)
		t.promote()
	}
	return i >= 0
}

// Release removes all that a holder has and awaits.
func (t *Table) Release(holder model.ID) {
	t.store(holder, nil)
	t.queue = slices.DeleteFunc(t.queue, func(w waiter) bool { return w.Holder == holder })
	t.promote()
}

// Waits reports whether a request is still in the queue.
func (t *Table) Waits(holder model.ID, ticket uint64) bool { return t.place(holder, ticket) >= 0 }

// Knows reports whether a holder has or awaits any range.
func (t *Table) Knows(holder model.ID) bool {
	return len(t.held[holder]) > 0 || slices.ContainsFunc(t.queue, func(w waiter) bool { return w.Holder == holder })
}

// Test returns the first of the other holders' locks that conflicts with l.
func (t *Table) Test(l Lock) (first Lock, found bool) {
	for holder := range t.held {
		if other, ok := t.obstacle(l, holder); ok && (!found || other.compare(first) < 0) {
			first, found = other, true
		}
	}
	return first, found
}

// List returns what is held, by offset, and what is awaited, in order of arrival.
func (t *Table) List() (held, awaited []Lock) {
	for holder, ranges := range t.held {
		for _, r := range ranges {
			held = append(held, Lock{holder, r})
		}
	}
	slices.SortFunc(held, Lock.compare)
	for _, w := range t.queue {
		awaited = append(awaited, w.Lock)
	}
	return held, awaited
}

func (l Lock) compare(o Lock) int {
	return cmp.Or(cmp.Compare(l.Start, o.Start), cmp.Compare(l.Holder, o.Holder))
}

func (l Lock) conflicts(o Lock) bool { return l.Holder != o.Holder && l.Conflicts(o.LockRange) }

func (t *Table) place(holder model.ID, ticket uint64) int {
	return slices.IndexFunc(t.queue, func(w waiter) bool { return w.Holder == holder && w.ticket == ticket })
}

// obstacle returns the first lock of one holder that conflicts with l.
func (t *Table) obstacle(l Lock, holder model.ID) (Lock, bool) {
	ranges := t.held[holder]
	for i := sort.Search(len(ranges), func(i int) bool { return ranges[i].End > l.Start }); i < len(ranges) && ranges[i].Start < l.End; i++ {
		if other := (Lock{holder, ranges[i]}); l.conflicts(other) {
			return other, true
		}
	}
	return Lock{}, false
}

func (t *Table) blockedBy(l Lock, holder model.ID) bool {
	_, blocked := t.obstacle(l, holder)
	return blocked
}

func (t *Table) blockedByAny(l Lock, holders map[model.ID]bool) bool {
	for holder := range holders {
		if t.blockedBy(l, holder) {
			return true
		}
	}
	return false
}

// ready reports whether a request at a place in the queue can be granted.
func (t *Table) ready(w waiter, place int) bool {
	if !w.urgent && slices.ContainsFunc(t.queue[:place], func(o waiter) bool { return o.conflicts(w.Lock) }) {
		return false
	}
	for holder := range t.held {
		if t.blockedBy(w.Lock, holder) {
			return false
		}
	}
	return true
}

// stuckOn returns the holders that wait for one, directly or through others: for
// what it holds, and with turns also for what it awaits ahead of them.
func (t *Table) stuckOn(first model.ID, turns bool) map[model.ID]bool {
	if len(t.queue) == 0 || !t.Knows(first) {
		return nil
	}
	stuck := map[model.ID]bool{}
	for pending := []model.ID{first}; len(pending) > 0; pending = pending[1:] {
		var ahead []Lock
		for _, w := range t.queue {
			switch {
			case w.Holder == pending[0]:
				ahead = append(ahead, w.Lock)
			case w.Holder == first || stuck[w.Holder]:
			case t.blockedBy(w.Lock, pending[0]), turns && !w.urgent && slices.ContainsFunc(ahead, w.conflicts):
				stuck[w.Holder], pending = true, append(pending, w.Holder)
			}
		}
	}
	return stuck
}

// promote grants what it can. A grant may weaken a lock, and so free an earlier
// waiter.
func (t *Table) promote() {
	for i := 0; i < len(t.queue); i++ {
		if w := t.queue[i]; t.ready(w, i) {
			converts := len(t.held[w.Holder]) > 0
			t.queue = slices.Delete(t.queue, i, i+1)
			t.store(w.Holder, overlay(t.held[w.Holder], w.LockRange))
			if i--; converts {
				i = -1
			}
		}
	}
}

func (t *Table) setWithinBound(l Lock) bool {
	ranges := overlay(t.held[l.Holder], l.LockRange)
	if t.Size()+len(ranges)-len(t.held[l.Holder]) > MaxRanges {
		return false
	}
	t.store(l.Holder, ranges)
	return true
}

func (t *Table) store(holder model.ID, ranges []model.LockRange) {
	t.ranges += len(ranges) - len(t.held[holder])
	if len(ranges) == 0 {
		delete(t.held, holder)
		return
	}
	if t.held == nil {
		t.held = map[model.ID][]model.LockRange{}
	}
	t.held[holder] = ranges
}

// overlay returns the ranges with r laid over them. An r with no mode erases.
func overlay(ranges []model.LockRange, r model.LockRange) []model.LockRange {
	out := make([]model.LockRange, 0, len(ranges)+2)
	add := func(mode model.LockMode, start, end int64) {
		switch last := len(out) - 1; {
		case mode == 0 || start >= end:
		case last >= 0 && out[last].Mode == mode && out[last].End == start:
			out[last].End = end
		default:
			out = append(out, model.LockRange{Mode: mode, Start: start, End: end})
		}
	}
	for _, old := range ranges {
		add(old.Mode, old.Start, min(old.End, r.Start))
	}
	add(r.Mode, r.Start, r.End)
	for _, old := range ranges {
		add(old.Mode, max(old.Start, r.End), old.End)
	}
	return out
}
