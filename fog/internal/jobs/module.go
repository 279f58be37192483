package jobs

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/elfstore/elfstore/internal/model"
)

// maxCallBytes of partial results go into one call of a module.
const maxCallBytes = 2 << 20

// folded combines a module's partial results, with the module.
type folded struct {
	total  []byte
	values []string // not yet in the total
	weight int
	// For a watch: the last round's total and its parts, unless they were too many.
	last    []byte
	parts   map[string]int
	spilled bool
}

func (f *folded) add(ctx context.Context, j *job, value []byte) (err error) {
	f.values = append(f.values, string(value))
	if f.weight += 16 + len(value); f.weight >= maxCallBytes {
		f.total, err = j.combine(ctx, "aggregate", f.total, f.values)
		f.values, f.weight, f.spilled = nil, 0, true
	}
	return err
}

// finish returns the round's total.
func (f *folded) finish(ctx context.Context, j *job) (total []byte, err error) {
	var parts map[string]int
	if !f.spilled {
		parts = map[string]int{}
		for _, value := range f.values {
			parts[value]++
		}
	}
	amended := false
	if parts != nil && f.parts != nil {
		if total, amended, err = f.amend(ctx, j); err != nil {
			return nil, err
		}
	}
	if !amended {
		total, err = j.combine(ctx, "aggregate", f.total, f.values)
	}
	*f = folded{last: total, parts: parts}
	return total, err
}

// amend takes what has gone out of the last total, and adds what is new. A module
// that cannot retract fails at that verb, and then all its parts are added anew.
func (f *folded) amend(ctx context.Context, j *job) (total []byte, ok bool, err error) {
	var added, gone []string
	for _, value := range f.values {
		if f.parts[value]--; f.parts[value] < 0 {
			added = append(added, value)
		}
	}
	for value, n := range f.parts {
		for range n {
			gone = append(gone, value)
		}
	}
	if total = f.last; len(gone) > 0 {
		if total, err = j.combine(ctx, "retract", total, gone); errors.Is(err, model.Invalid) {
			return nil, false, nil
		}
	}
	if err == nil && len(added) > 0 {
		total, err = j.combine(ctx, "aggregate", total, added)
	}
	return total, true, err
}

// combine calls a verb with the total and the values, each as its size in decimal,
// a line feed and its bytes.
func (j *job) combine(ctx context.Context, verb string, total []byte, values []string) ([]byte, error) {
	input := fmt.Appendf(nil, "%d\n%s", len(total), total)
	for _, value := range values {
		input = fmt.Appendf(input, "%d\n%s", len(value), value)
	}
	return j.function.Call(ctx, verb, bytes.NewReader(input))
}
