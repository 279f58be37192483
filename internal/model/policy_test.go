package model

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestConditionsOnTags(t *testing.T) {
	tags := Labels{"region": "eu", "cores": "4", "note": "a=b"}
	require.Empty(t, Unmet([]Condition{"region=us", "region=eu", "cores>=4", "cores<4.5", "note=a=b"}, tags))
	for _, c := range []Condition{"region=us", "cores>4", "region<1", "gpu=", "ram<=1"} {
		require.NoError(t, c.Validate())
		require.Equal(t, c, Unmet([]Condition{"cores=4", c}, tags))
	}
	for _, c := range []Condition{"", "region", "=eu", "cores>many", "cores>NaN", "region!=eu"} {
		require.ErrorIs(t, c.Validate(), Invalid, c)
	}
}

func TestAChangeLiftsOnlyTheConstraintsThatItNames(t *testing.T) {
	old := Policy{Require: []Condition{"gpu=yes", "region=us"}, Avoid: []string{"a", "b"}, Isolated: true, Homes: []ID{1}, Revision: 3}
	change := PolicyChange{Clear: []string{"avoid-tenant:a"}, Set: Policy{Require: []Condition{"region=eu"}, Avoid: []string{"c"}}}
	got, err := change.Apply(old)
	require.NoError(t, err)
	require.Equal(t, Policy{Require: []Condition{"gpu=yes", "region=eu"}, Avoid: []string{"b", "c"}, Isolated: true, Revision: 3}, got)

	_, err = (&PolicyChange{Set: Policy{Tenant: "b"}}).Apply(old)
	require.ErrorContains(t, err, "its own tenant")
	_, err = (&PolicyChange{Clear: []string{"requires"}}).Apply(old)
	require.ErrorIs(t, err, Invalid)
}

func TestOfTwoStreamsInConflictTheOneThatChangedMustLeave(t *testing.T) {
	senior, junior := Claim{Stream: 1, Revision: 1, Tenant: "a"}, Claim{Stream: 2, Revision: 2, Avoid: []string{"a"}}
	edge := Tenancy{Claims: []Claim{senior, junior}}
	require.Empty(t, edge.Objection(&senior))
	require.Equal(t, "--avoid-tenant a", edge.Objection(&junior))
	require.Equal(t, "another stream's --avoid-tenant a", edge.Objection(&Claim{Stream: 3, Revision: 1, Tenant: "a"}))

	alone := Claim{Stream: 1, Revision: 2, Isolated: true}
	require.Equal(t, "--isolated", edge.Objection(&alone))
	require.Empty(t, (&Tenancy{Others: []ID{1}}).Objection(&alone))
	require.NotEmpty(t, (&Tenancy{Others: []ID{1, 2}}).Objection(&alone))
	require.NotEmpty(t, (&Tenancy{Claims: []Claim{alone}}).Objection(&Claim{Stream: 2}))
}
