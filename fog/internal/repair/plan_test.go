package repair

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func on(stores ...model.ID) []model.Replica {
	var replicas []model.Replica
	for _, store := range stores {
		replicas = append(replicas, model.Replica{Store: store, Fog: store.String(), Reliability: 0.9})
	}
	return replicas
}

func TestRetire(t *testing.T) {
	for name, c := range map[string]struct {
		copies   copies
		added    []model.Replica
		wantGone []model.ID
		wantWeak bool
	}{
		"a lost copy goes once it is replaced":                    {copies{up: on(1), void: on(2)}, on(3), []model.ID{2}, false},
		"a lost copy stays while nothing replaces it":             {copies{up: on(1), void: on(2)}, nil, nil, true},
		"a bad copy written anew stays":                           {copies{up: on(1), void: on(2)}, on(2), nil, false},
		"a lost copy stays while no other can be read":            {copies{down: on(1, 2), void: on(3)}, nil, nil, true},
		"a draining copy goes once it is replaced":                {copies{up: on(1), leaving: on(2)}, on(3), []model.ID{2}, false},
		"a draining copy stays if the others are down":            {copies{down: on(1, 2), leaving: on(3)}, nil, nil, true},
		"a good copy is not traded for one while another is down": {copies{down: on(1), leaving: on(2)}, on(3), nil, true},
		"a lost copy stays while the target rests on a down one":  {copies{up: on(1), down: on(2), void: on(3)}, nil, nil, true},
		"a draining copy stays if the target needs it":            {copies{up: on(1), leaving: on(2)}, nil, nil, true},
		"nothing is trimmed while an edge is rebooting":           {copies{up: on(1, 2), down: on(3)}, nil, nil, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := c.copies
			s.all = slices.Concat(s.up, s.down, s.leaving, s.void)
			gone, weak := retire(model.Settings{}.WithDefaults(), s, c.added, func(model.ID) bool { return false })
			require.Equal(t, c.wantGone, gone)
			require.Equal(t, c.wantWeak, weak)
		})
	}
}

func TestRetireTrimsASurplus(t *testing.T) {
	gone, weak := retire(model.Settings{}.WithDefaults(), copies{all: on(1, 2, 3), up: on(1, 2, 3)}, nil, nil)
	require.Len(t, gone, 1)
	require.False(t, weak)
}
