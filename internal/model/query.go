package model

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// Selector holds label conditions: every name must match one of its values.
type Selector map[string][]string

// Matches reports whether the labels satisfy the selector.
func (s Selector) Matches(labels Labels) bool {
	for name, values := range s {
		if value, ok := labels[name]; !ok || !slices.Contains(values, value) {
			return false
		}
	}
	return true
}

// Comparison is a condition on a label's numeric value.
type Comparison struct {
	Name  string  `msgpack:"n"`
	Op    string  `msgpack:"o"` // <, <=, > or >=
	Value float64 `msgpack:"v"`
}

// Matches is false for a label that is missing or is not a number.
func (c Comparison) Matches(labels Labels) bool {
	value, err := strconv.ParseFloat(labels[c.Name], 64)
	if err != nil {
		return false
	}
	switch c.Op {
	case "<":
		return value < c.Value
	case "<=":
		return value <= c.Value
	case ">":
		return value > c.Value
	default:
		return value >= c.Value
	}
}

// Query selects blocks. Every condition that is set must hold.
type Query struct {
	Stream   string       `msgpack:"s,omitempty"`
	ID       string       `msgpack:"i,omitempty"`
	Labels   Selector     `msgpack:"l,omitempty"`
	Compare  []Comparison `msgpack:"c,omitempty"`
	Span     *Span        `msgpack:"t,omitempty"`  // the block's span must overlap it
	AfterSeq uint64       `msgpack:"a,omitempty"`  // needs Stream
	Prefix   string       `msgpack:"px,omitempty"` // of the stream's name
	// Checkpoint, which needs Stream, searches that instead of the present blocks.
	Checkpoint string `msgpack:"ck,omitempty"`
}

// Matches is the definition of a search; the indexes only make it fast.
func (q *Query) Matches(b *Block) bool {
	if (q.Stream != "" && q.Stream != b.Stream) || (q.ID != "" && q.ID != b.ID) || b.Seq <= q.AfterSeq {
		return false
	}
	if !strings.HasPrefix(b.Stream, q.Prefix) {
		return false
	}
	if q.Span != nil && !q.Span.Overlaps(b.Span) {
		return false
	}
	for _, c := range q.Compare {
		if !c.Matches(b.Labels) {
			return false
		}
	}
	return q.Labels.Matches(b.Labels)
}

// Validate refuses a query that is malformed or past a limit.
func (q *Query) Validate() error {
	if q.Stream != "" {
		if err := ValidStreamName(q.Stream); err != nil {
			return err
		}
	} else if q.AfterSeq != 0 || q.Checkpoint != "" {
		return Errorf(Invalid, "a sequence number or a checkpoint belongs to one stream; name the stream")
	}
	if q.ID != "" {
		if err := ValidBlockID(q.ID); err != nil {
			return err
		}
	}
	if len(q.Compare) > MaxLabels {
		return Errorf(Invalid, "the query has %d comparisons; the limit is %d", len(q.Compare), MaxLabels)
	}
	for _, c := range q.Compare {
		if err := validLabel(c.Name, ""); err != nil {
			return err
		}
		if !slices.Contains([]string{"<", "<=", ">", ">="}, c.Op) || math.IsNaN(c.Value) {
			return Errorf(Invalid, "cannot compare %s %s %v; use <, <=, > or >= and a number", c.Name, c.Op, c.Value)
		}
	}
	return q.Labels.Validate()
}

// IsStatistic reports whether a label name is that of a column statistic. These
// are nearly unique to each block, so they are compared but not indexed.
func IsStatistic(name string) bool {
	return strings.HasPrefix(name, "min.") || strings.HasPrefix(name, "max.")
}
