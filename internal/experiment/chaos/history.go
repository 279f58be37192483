package chaos

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"
)

const (
	checkWithin = 30 * time.Second
	never       = time.Duration(math.MaxInt64)
)

// outcome is how an operation ended.
type outcome string

const (
	done     outcome = "done"
	notFound outcome = "not found"
	conflict outcome = "conflict"
	unknown  outcome = "unknown"
)

// timing is when an operation was first sent and finally answered, and how.
type timing struct {
	called, returned time.Duration
	outcome          outcome
}

// event is one operation on one object, with its result.
type event interface {
	// step returns the object's next state, and whether the result was possible
	// in the given one. States are comparable, and an object's first is nil. An
	// event whose outcome is unknown must be possible in every state.
	step(state any) (next any, possible bool)
	when() timing
}

func (t timing) when() timing { return t }

// history holds the events of each object. Linearizability composes, so objects
// are checked one by one.
type history struct {
	start   time.Time
	mu      sync.Mutex
	objects map[string][]event
}

func newHistory() *history { return &history{start: time.Now(), objects: map[string][]event{}} }

func (h *history) now() time.Duration { return time.Since(h.start) }

func (h *history) add(object string, e event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.objects[object] = append(h.objects[object], e)
}

var objectModel = porcupine.Model{
	Init: func() any { return nil },
	Step: func(state, input, _ any) (bool, any) {
		next, possible := input.(event).step(state)
		return possible, next
	},
}

// check writes the events that lead up to the first thing that it cannot explain.
func (h *history) check(evidence io.Writer) error {
	for _, object := range slices.Sorted(maps.Keys(h.objects)) {
		events := h.objects[object]
		slices.SortFunc(events, func(a, b event) int { return cmp.Compare(a.when().called, b.when().called) })
		operations := make([]porcupine.Operation, len(events))
		for i, e := range events {
			// A change in doubt never returns: placed last, it is one that never applied.
			operations[i] = porcupine.Operation{Input: e, Call: int64(e.when().called), Return: int64(e.when().returned)}
		}
		switch porcupine.CheckOperationsTimeout(objectModel, operations, checkWithin) {
		case porcupine.Unknown:
			return fmt.Errorf("the %d operations on %s could not be checked in %s", len(events), object, checkWithin)
		case porcupine.Illegal:
			explain(evidence, object, operations)
			return violation("the history of %s is not linearizable", object)
		}
	}
	return nil
}

func explain(out io.Writer, object string, operations []porcupine.Operation) {
	_, info := porcupine.CheckOperationsVerbose(objectModel, operations, checkWithin)
	var longest []int
	for _, order := range slices.Concat(info.PartialLinearizations()...) {
		if len(order) > len(longest) {
			longest = order
		}
	}
	stuck := 0
	for stuck < len(operations) && (slices.Contains(longest, stuck) || operations[stuck].Return == int64(never)) {
		stuck++
	}
	fmt.Fprintf(out, "  the history of %s (! fits no order):\n", object)
	for i, op := range operations[:min(stuck+8, len(operations))] {
		if i < stuck-20 && op.Return < operations[min(stuck, len(operations)-1)].Call {
			continue
		}
		t, mark, end := op.Input.(event).when(), " ", "       "
		if !slices.Contains(longest, i) {
			mark = "!"
		}
		if t.returned != never {
			end = fmt.Sprintf("%7.3f", t.returned.Seconds())
		}
		fmt.Fprintf(out, "  %s %7.3f %s  %v: %s\n", mark, t.called.Seconds(), end, op.Input, t.outcome)
	}
}
