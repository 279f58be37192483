package parse_test

import (
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/parse"
)

func checkParser[T any](t *testing.T, read func(string) (T, error), good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		got, err := read(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
	for _, text := range append(bad, "", " ", "banana") {
		_, err := read(text)
		require.Equal(t, kit.ExitUsage, kit.ExitCode(err), "%q", text)
	}
}

func TestSizes(t *testing.T) {
	checkParser(t, parse.Size, map[string]int64{
		"0": 0, "4096": 4096, "64KiB": 65536, "10MB": 1e7, "1.5 gb": 15e8, " 2 TiB ": 2 << 40, "1k": 1000, "7B": 7, "4.35GB": 435e7, "010": 10,
	}, "-1", "1,5GB", "1.5", "1e3", "9000PiB", "KiB", "1 iB", "0.0001kB")
}

func TestDurations(t *testing.T) {
	checkParser(t, parse.Duration, map[string]time.Duration{
		"0": 0, "200ms": 200 * time.Millisecond, "90s": 90 * time.Second, "30d": 720 * time.Hour, "1.5d": 36 * time.Hour, "1d 12h": 36 * time.Hour, "2w": 336 * time.Hour,
	}, "5", "-1s", "1d-1h", "999999d", "106751d24h", "1y")
}

func TestReliabilities(t *testing.T) {
	checkParser(t, parse.Reliability, map[string]float64{"0.999": 0.999, "99.9%": 0.999, "99.99 %": 0.9999, ".5": 0.5},
		"0", "1", "100%", "150%", "99.9", "-0.5", "NaN", "0,9", "0.99999999999999999999")
}

func TestTimes(t *testing.T) {
	two := time.Date(2014, 1, 7, 2, 0, 0, 0, time.UTC)
	checkParser(t, func(text string) (time.Time, error) { return parse.Time(text, two.Add(2*time.Hour)) }, map[string]time.Time{
		"2014-01-07T02:00:00Z": two, "2014-01-07 02:00:00": two, "2014-01-07t03:00:00+01:00": two, "2014-01-06 21:00 -0500": two,
		"2014-01-07 02:00:00 UTC": two, "2h": two, "2014-01-07": two.Add(-2 * time.Hour), "now": two.Add(2 * time.Hour),
		"2014-01-07T02:00:00.25Z": two.Add(250 * time.Millisecond),
	}, "0", "2014", "2014-02-30", "07/01/2014", "2014-01-07-02", "2014-01-07 02:00:00 CET")
}

func TestAddresses(t *testing.T) {
	checkParser(t, func(text string) (string, error) { return kit.ParseAddress(strings.Replace(text, "banana", "a b", 1)) },
		map[string]string{"fog1": "fog1:7400", " a:1": "a:1", ":0": ":0", "::1": "[::1]:7400", "[::1]:9": "[::1]:9"},
		"7400", "a:", "a:70000", "http://a:1")
}

func TestConditions(t *testing.T) {
	var q client.Query
	for _, text := range []string{"a=x,y", "a= é=>1", "max.v>=1e3", "min.v < -2"} {
		require.NoError(t, parse.Condition(&q, text))
	}
	require.Equal(t, map[string][]string{"a": {"x,y", " é=>1"}}, q.Labels)
	require.Equal(t, []client.Comparison{{Label: "max.v", Op: ">=", Value: 1000}, {Label: "min.v", Op: "<", Value: -2}}, q.Compare)
	for _, text := range []string{"a", "=1", "a>b", "a<NaN"} {
		require.Error(t, parse.Condition(&q, text), text)
	}
}

func FuzzValues(f *testing.F) {
	for _, seed := range []string{"1.5 gb", "1d12h", "99.9%", "2014-01-07 02:00:00", "a>=1", "[::1]:7400", "\x1b[2J\u202e\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if size, err := parse.Size(text); err == nil {
			again, err := parse.Size(fmt.Sprint(size))
			require.NoError(t, err)
			require.Equal(t, size, again)
		}
		if d, err := parse.Duration(text); err == nil {
			again, err := parse.Duration(kit.FormatDuration(d))
			require.NoError(t, err)
			require.Equal(t, d, again)
		}
		if r, err := parse.Reliability(text); err == nil {
			require.True(t, r > 0 && r < 1)
		}
		if at, err := parse.Time(text, time.Unix(1e9, 0)); err == nil {
			require.False(t, at.IsZero())
		}
		if key, value, err := parse.Pair(text); err == nil {
			require.Equal(t, text, key+"="+value)
		}
		if q := new(client.Query); parse.Condition(q, text) == nil {
			require.Equal(t, 1, len(q.Labels)+len(q.Compare))
		}
		if addr, err := kit.ParseAddress(text); err == nil {
			require.Contains(t, addr, ":")
		}
		require.True(t, utf8.ValidString(kit.Safe(text)))
		require.False(t, strings.ContainsFunc(kit.Safe(text), unicode.IsControl))
	})
}
