package client

import (
	"context"
	"slices"
	"sync"

	"github.com/elfstore/elfstore/internal/model"
)

// maxFlights runs of one file are on their way at once.
const maxFlights = 4

var runBuffers = sync.Pool{New: func() any { return new([]byte) }}

// writeBehind gathers sequential writes into runs, and sends those in the
// background. Runs that overlap are sent in order.
type writeBehind struct {
	limitBytes int
	life       context.Context // of the flights, which outlast the calls that start them
	abandon    context.CancelFunc
	send       func(ctx context.Context, p []byte, offsetBytes int64)

	mu      sync.Mutex
	run     *[]byte // nil if nothing is gathered
	atBytes int64
	flights []flight
}

type flight struct {
	from, to int64
	landed   chan struct{}
}

func (fl flight) await(ctx context.Context) error {
	select {
	case <-fl.landed:
		return nil
	case <-ctx.Done():
		return model.Errorf(model.Unavailable, "earlier writes are still being sent: %w", ctx.Err())
	}
}

func (fl flight) over() bool {
	select {
	case <-fl.landed:
		return true
	default:
		return false
	}
}

func (w *writeBehind) write(ctx context.Context, p []byte, offsetBytes int64) (n int, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for n < len(p) {
		at := offsetBytes + int64(n)
		if w.run != nil && (len(*w.run) == w.limitBytes || w.atBytes+int64(len(*w.run)) != at) {
			if err := w.launch(ctx); err != nil {
				return n, err
			}
		}
		if w.run == nil {
			w.run, w.atBytes = runBuffers.Get().(*[]byte), at
			*w.run = (*w.run)[:0]
		}
		more := min(len(p)-n, w.limitBytes-len(*w.run))
		if need := len(*w.run) + more; need > cap(*w.run) && len(*w.run) >= model.ChunkBytes {
			*w.run = slices.Grow(*w.run, w.limitBytes-len(*w.run)) // it is sequential: grow once
		}
		*w.run = append(*w.run, p[n:n+more]...)
		n += more
	}
	return n, nil
}

// launch starts to send the gathered run.
func (w *writeBehind) launch(ctx context.Context) error {
	run := w.run
	next := flight{w.atBytes, w.atBytes + int64(len(*run)), make(chan struct{})}
	w.flights = slices.DeleteFunc(w.flights, flight.over)
	for i, fl := range w.flights {
		if (fl.from < next.to && next.from < fl.to) || len(w.flights)-i >= maxFlights {
			if err := fl.await(ctx); err != nil {
				return err
			}
		}
	}
	w.run, w.flights = nil, append(w.flights, next)
	go func() {
		defer close(next.landed)
		w.send(w.life, *run, next.from)
		runBuffers.Put(run)
	}()
	return nil
}

// drain returns once every earlier write has been sent, or has failed.
func (w *writeBehind) drain(ctx context.Context) (err error) {
	w.mu.Lock()
	if w.run != nil {
		err = w.launch(ctx)
	}
	flights := slices.Clone(w.flights)
	w.mu.Unlock()
	for _, fl := range flights {
		err = firstError(err, fl.await(ctx))
	}
	return err
}
