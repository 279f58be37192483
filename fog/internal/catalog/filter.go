package catalog

import (
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// The names in a catalog's filter. A label's name follows its prefix.
const (
	blockIDTerm     = "i"
	blockLabelTerm  = "b:"
	streamNameTerm  = "n"
	streamLabelTerm = "s:"
)

type term struct{ name, value string }

// BlockProbe returns what a catalog's filter must hold for a query to match there.
func BlockProbe(q *model.Query) overlay.Probe {
	probe := overlay.Probe{Terms: model.Selector{}, Span: q.Span}
	if q.ID != "" {
		probe.Terms[blockIDTerm] = []string{q.ID}
	}
	for name, values := range q.Labels {
		if !model.IsStatistic(name) {
			probe.Terms[blockLabelTerm+name] = values
		}
	}
	return probe
}

// StreamProbe is BlockProbe for a search of streams by label.
func StreamProbe(labels model.Selector) overlay.Probe {
	probe := overlay.Probe{Terms: model.Selector{}}
	for name, values := range labels {
		probe.Terms[streamLabelTerm+name] = values
	}
	return probe
}

// NameProbe is BlockProbe for one stream's name.
func NameProbe(name string) overlay.Probe {
	return overlay.Probe{Terms: model.Selector{streamNameTerm: {name}}}
}

func streamTerms(s *streamRecord, add func(name, value string)) {
	add(streamNameTerm, s.Name)
	for name, value := range s.Settings.Labels {
		add(streamLabelTerm+name, value)
	}
}

// filters is kept on the leader only.
type filters struct {
	mu      sync.Mutex
	current *overlay.Index
	next    *overlay.Index // being built
	deletes int64          // since current was begun
}

func (f *filters) add(e *effects) (grown bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.deletes += e.deletes
	for _, index := range [...]*overlay.Index{f.current, f.next} {
		if index == nil {
			continue
		}
		for _, t := range e.terms {
			index.Add(t.name, t.value)
		}
		if e.span != nil {
			index.AddSpan(*e.span)
		}
	}
	return f.current != nil && len(e.terms) > 0
}

// Filter returns the catalog's filter, or nil until one is built, and the number
// of deletes that it does not reflect.
func (m *Machine) Filter() (index *overlay.Index, deletes int64) {
	m.filters.mu.Lock()
	defer m.filters.mu.Unlock()
	return m.filters.current, m.filters.deletes
}

// DropFilter stops keeping a filter.
func (m *Machine) DropFilter() {
	m.filters.mu.Lock()
	defer m.filters.mu.Unlock()
	m.filters.current, m.filters.next = nil, nil
}

// BuildFilter makes a new filter from the state that peek shows it. Commits that
// land meanwhile enter both the old filter and the new.
func (m *Machine) BuildFilter(fanIn int, peek func(func(*View) error) error) error {
	f, index := &m.filters, overlay.NewIndex(fanIn)
	f.mu.Lock()
	f.next, f.deletes = index, 0
	f.mu.Unlock()
	err := peek(func(v *View) error {
		v.fill(index)
		return nil
	})
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.next == index {
		if f.next = nil; err == nil {
			f.current = index
		}
	}
	return err
}

// fill reads each distinct label value once, and no more of them than the filter
// can hold, so its cost does not grow with the number of blocks.
func (v *View) fill(index *overlay.Index) {
	v.scan(table(tableStream), nil, func(_, value []byte) bool {
		var s streamRecord
		if v.decode(value, &s); !s.Dropped {
			streamTerms(&s, func(name, value string) { index.Add(name, value) })
		}
		return true
	})
	v.scan(table(tableBlock), nil, func(k, _ []byte) bool { return index.Add(blockIDTerm, string(k[9:])) })
	v.iterate(table(tableLabel), func(it *pebble.Iterator) {
		for ok := it.First(); ok; {
			name, value := parseLabel(it.Key())
			if index.Add(blockLabelTerm+name, value) {
				ok = it.SeekGE(labelKey(name, value).end())
			} else {
				ok = it.SeekGE(labelName(name).end())
			}
		}
	})
	if span := v.spanUnder(zoneTable(topShift)); span != nil {
		index.AddSpan(*span)
	}
}
