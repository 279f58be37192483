package cater

import (
	"context"
	"time"
)

// effort is a context that ends once it has been asked so many times whether it
// has. The searches ask at fixed counts of steps, so it measures work, not time.
type effort struct {
	context.Context
	left int
}

func (e *effort) Err() error {
	if e.left--; e.left < 0 {
		return context.DeadlineExceeded
	}
	return e.Context.Err()
}

// share returns a context that ends after one part of the budget that is left.
func share(ctx context.Context, parts int) (context.Context, context.CancelFunc) {
	if e, ok := ctx.(*effort); ok {
		return &effort{Context: e, left: e.left / parts}, func() {}
	}
	deadline, ok := ctx.Deadline()
	if !ok {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, time.Until(deadline)/time.Duration(parts))
}

// affordsAProcess reports whether what is left of a budget is worth starting the
// solver, whose work cannot be counted.
func affordsAProcess(ctx context.Context) bool {
	_, counted := ctx.(*effort)
	deadline, timed := ctx.Deadline()
	return !counted && (!timed || time.Until(deadline) >= 500*time.Millisecond)
}
