package chaos

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestThePromisesHoldUnderFaults(t *testing.T) {
	t.Parallel()
	for seed := uint64(1); seed <= 3 && (seed == 1 || !testing.Short()); seed++ {
		var out strings.Builder
		assert.NoError(t, Run(t.Context(), Options{Seed: seed}, &out))
		t.Log(out.String())
	}
}

// requireCaught allows a few seeds, since a flaw shows only if a fault meets it.
func requireCaught(t *testing.T, opts Options, symptom string) {
	if testing.Short() {
		t.Skip("it may take several runs")
	}
	var err error
	for opts.Seed = 1; opts.Seed <= 5 && !errors.Is(err, ErrViolation); opts.Seed++ {
		err = Run(t.Context(), opts, io.Discard)
		t.Logf("seed %d: %v", opts.Seed, err)
	}
	require.ErrorIs(t, err, ErrViolation)
	require.Regexp(t, symptom, err.Error())
}

func TestTheChecksCatchReplicasThatWereNotSynced(t *testing.T) {
	t.Parallel()
	requireCaught(t, Options{IgnoreSyncs: true, Faults: []string{"blackout"}, Duration: 3 * time.Second}, "no copy left|can be read")
}

func TestTheChecksCatchReadsFromADeposedLeader(t *testing.T) {
	t.Parallel()
	requireCaught(t, Options{StaleReads: true, Faults: []string{"cut-site"}}, "not linearizable|a find missed")
}

func TestTheModelsTellPossibleHistoriesFromImpossible(t *testing.T) {
	at := func(second time.Duration, o outcome) timing {
		if o == unknown {
			return timing{second * time.Second, never, o}
		}
		return timing{second * time.Second, second*time.Second + time.Millisecond, o}
	}
	first, second := blockState{1, 1, 7}, blockState{2, 2, 7}
	put := blockEvent{timing: at(1, done), kind: opPut, value: 1, saw: first}
	doubtful := blockEvent{timing: at(2, unknown), kind: opUpdate, value: 2}
	sees := func(when time.Duration, s blockState) event {
		return blockEvent{timing: at(when, done), kind: opRead, saw: s}
	}
	open := leaseEvent{at(1, done), opOpen, "a"}
	won := metaEvent{at(1, done), 1, "a", metaState{"a", 2}}
	for name, c := range map[string]struct {
		possible bool
		events   []event
	}{
		"a doubtful write never applies": {true, []event{put, doubtful, sees(3, first)}},
		"a doubtful write applies late":  {true, []event{put, doubtful, sees(3, first), sees(4, second)}},
		"a write is undone":              {false, []event{put, doubtful, sees(3, second), sees(4, first)}},
		"a block is lost":                {false, []event{put, blockEvent{timing: at(2, notFound), kind: opRead}}},
		"a deleted block returns":        {false, []event{put, blockEvent{timing: at(2, done), kind: opDelete}, sees(3, first)}},
		"a sequence number changes":      {false, []event{put, sees(2, blockState{1, 1, 8})}},
		"two updates win one version":    {false, []event{won, metaEvent{at(1, done), 1, "b", metaState{"b", 2}}}},
		"an expired lease is still good": {true, []event{open, leaseEvent{at(9, done), opPut, "a"}}},
		"a lease is taken early":         {false, []event{open, leaseEvent{at(1, done), opOpen, "b"}}},
		"a superseded lease writes":      {false, []event{open, leaseEvent{at(2, done), opOpen, "b"}, leaseEvent{at(3, done), opPut, "a"}}},
	} {
		h := newHistory()
		h.objects[name] = c.events
		var evidence strings.Builder
		if err := h.check(&evidence); c.possible {
			assert.NoError(t, err)
		} else {
			assert.ErrorIs(t, err, ErrViolation, name)
			assert.Contains(t, evidence.String(), fmt.Sprintf("the history of %s", name))
		}
	}
}
