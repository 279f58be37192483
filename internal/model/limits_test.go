package model

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func labels(prefix, value string, n int) Labels {
	l := Labels{}
	for i := range n {
		l[fmt.Sprint(prefix, i)] = value
	}
	return l
}

func TestEachLimitIsExactAndNamed(t *testing.T) {
	text := func(n int) string { return strings.Repeat("x", n) }
	for _, c := range []struct {
		limit int
		named string
		try   func(n int) error
	}{
		{255, "255", func(n int) error { return ValidStreamName(text(n)) }},
		{1024, "1024", func(n int) error { return ValidBlockID(text(n)) }},
		{64, "64", func(n int) error { return ValidNodeName(text(n)) }},
		{1 << 30, "1 GiB", func(n int) error { return ValidBlockSize(int64(n)) }},
		{64, "64", func(n int) error { return labels("k", "v", n).Validate() }},
		{64, "64", func(n int) error { return labels("max.", "not a number", n).Validate() }},
		{2048, "2048", func(n int) error { return labels("max.", "1.5", n).Validate() }},
		{128, "128", func(n int) error { return Labels{text(n): ""}.Validate() }},
		{1024, "1024", func(n int) error { return Labels{"k": text(n)}.Validate() }},
		{1024, "1024", func(n int) error { return Selector{"k": make([]string, n)}.Validate() }},
		{64 << 10, "64 KiB", func(n int) error { return ValidMeta(map[string]string{"k": text(n - 1)}) }},
		{32, "32", func(n int) error { return Settings{MinReplicas: n}.WithDefaults().Validate() }},
	} {
		require.NoError(t, c.try(c.limit))
		err := c.try(c.limit + 1)
		require.ErrorIs(t, err, Invalid)
		require.ErrorContains(t, err, c.named)
		require.Less(t, len(err.Error()), 200)
	}
}

func TestOddButLegalTextIsAccepted(t *testing.T) {
	for _, text := range []string{"../x", "a/b", "é,=", " ", "-", "温度"} {
		assert.NoError(t, ValidStreamName(text))
		assert.NoError(t, ValidBlockID(text))
		assert.NoError(t, Labels{"k": text}.Validate())
	}
}

func TestMalformedInputIsInvalid(t *testing.T) {
	settings := func(s Settings) error { return s.WithDefaults().Validate() }
	_, farOff := Nanos(time.Date(2262, 6, 1, 0, 0, 0, 0, time.UTC))
	_, unset := Nanos(time.Time{})
	for i, err := range []error{
		ValidStreamName(""), ValidStreamName("a\nb"), ValidBlockID("\xff"), ValidBlockID("a\x00"), ValidBlockID("\u0085"),
		ValidNodeName("pi 1"), ValidNodeName("a,b"), ValidClientName(""),
		ValidReliability(0), ValidReliability(1), ValidReliability(1.5), ValidReliability(math.NaN()),
		Labels{"a=b": ""}.Validate(), Labels{"a<": ""}.Validate(), Labels{"": ""}.Validate(), Labels{"a": "\xff"}.Validate(),
		ValidMeta(map[string]string{"": "v"}), ValidMeta(map[string]string{"k": "\xff"}),
		settings(Settings{MinReplicas: 3, MaxReplicas: 2}), settings(Settings{MinReplicas: -1}), settings(Settings{MaxAge: -1}),
		Span{First: 2, Last: 1}.Validate(), farOff, unset,
		(&Query{AfterSeq: 1}).Validate(), (&Query{Labels: Selector{"k": nil}}).Validate(),
		(&Query{Compare: []Comparison{{Name: "k", Op: "=="}}}).Validate(),
		(&Query{Compare: []Comparison{{Name: "k", Op: "<", Value: math.NaN()}}}).Validate(),
	} {
		if assert.ErrorIs(t, err, Invalid, "case %d", i) {
			assert.NotContains(t, err.Error(), "\n")
		}
	}
}

func TestADefaultBoundYieldsToAGivenOne(t *testing.T) {
	require.Equal(t, Settings{Reliability: 0.99, MinReplicas: 2, MaxReplicas: 5}, Settings{}.WithDefaults())
	require.Equal(t, 1, Settings{MaxReplicas: 1}.WithDefaults().MinReplicas)
	require.Equal(t, 7, Settings{MinReplicas: 7}.WithDefaults().MaxReplicas)
}
