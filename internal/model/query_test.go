package model

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAQueryMatchesWhenEveryConditionHolds(t *testing.T) {
	b := &Block{Stream: "air", ID: "b", Seq: 5, Span: Span{10, 20}, Labels: Labels{"site": "roof", "max.t": "1e2", "note": ""}}
	compare := func(name, op string, v float64) Query { return Query{Compare: []Comparison{{name, op, v}}} }
	for want, queries := range map[bool][]Query{
		true: {
			{}, {Stream: "air", ID: "b", AfterSeq: 4}, {Span: &AllTime}, {Span: &Span{20, 30}}, {Span: &Span{0, 10}}, {Span: &Span{12, 13}},
			{Labels: Selector{"site": {"cellar", "roof"}, "note": {""}}},
			compare("max.t", ">=", 100), compare("max.t", "<=", 100), compare("max.t", ">", 99), compare("max.t", "<", 101),
		},
		false: {
			{Stream: "Air"}, {ID: "c"}, {AfterSeq: 5}, {Span: &Span{21, 30}}, {Span: &Span{15, 14}},
			{Labels: Selector{"site": {"roof"}, "absent": {""}}},
			compare("max.t", ">", 100), compare("max.t", "<", 100), compare("site", ">=", 0), compare("absent", "<=", 0),
		},
	} {
		for _, q := range queries {
			assert.Equal(t, want, q.Matches(b), "%+v", q)
		}
	}
}

func TestContentSortsByWhenItsWriteBegan(t *testing.T) {
	assert.Negative(t, NewContentID(255).Compare(NewContentID(256)))
	assert.NotEqual(t, NewContentID(1), NewContentID(1))
}
