package index

import (
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func contents(x *Index) map[string]string {
	all := map[string]string{}
	x.Scan([]byte("k"), nil, func(key, value []byte) bool {
		all[string(key)] = string(value)
		return true
	})
	return all
}

func TestBehavesAsASortedMap(t *testing.T) {
	x, want := InMemory(), map[string]string{}
	defer x.Close()
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range 2000 {
		name := fmt.Sprint(rng.IntN(60))
		key := []byte("k" + name)
		old, held := want[name]
		require.Equal(t, held, x.Get(key) != nil)
		require.Equal(t, old, string(x.Get(key)))
		switch op := rng.IntN(20); {
		case op < 10:
			want[name] = strings.Repeat("v", i%3)
			x.Replace(key, x.Get(key), append([]byte{}, want[name]...))
		case op < 17:
			delete(want, name)
			x.Replace(key, x.Get(key), nil)
		case op < 18:
			x.Flush()
			require.NoError(t, x.Verify())
		default:
			after := slices.DeleteFunc(slices.Sorted(maps.Keys(want)), func(k string) bool { return k <= name })
			var got []string
			x.Scan([]byte("k"), []byte(name), func(key, _ []byte) bool {
				got = append(got, string(key))
				return len(got) < 5
			})
			require.True(t, slices.Equal(after[:min(5, len(after))], got), "step %d: %v", i, got)
		}
	}
	require.Equal(t, want, contents(x))
}

// Whatever is done to its files, an index opens as some flush left it, or empty.
func TestOpensAsAPastStateOrEmpty(t *testing.T) {
	log := slog.New(slog.DiscardHandler)
	origin := filepath.Join(t.TempDir(), "index")
	states := []map[string]string{{}}
	var x *Index
	for run := range 3 {
		if x != nil {
			require.NoError(t, x.Close())
		}
		var err error
		x, err = Open(origin, log)
		require.NoError(t, err)
		require.Equal(t, states[len(states)-1], contents(x))
		for batch := range 3 {
			for i := range 40 {
				x.Replace(fmt.Append(nil, "k", run, batch, i), nil, []byte("value"))
			}
			x.Flush()
			states = append(states, contents(x))
		}
	}
	defer x.Close() // left open, it is copied as a kill would leave it

	rng := rand.New(rand.NewPCG(3, 4))
	harms := map[string]func(path string, data []byte) error{
		"none":    func(string, []byte) error { return nil },
		"missing": func(path string, _ []byte) error { return os.Remove(path) },
		"empty":   func(path string, _ []byte) error { return os.Truncate(path, 0) },
		"cut":     func(path string, data []byte) error { return os.Truncate(path, int64(min(len(data)/2, 2000))) },
		"flipped": func(path string, data []byte) error {
			data[rng.IntN(min(len(data), 4000))] ^= 4
			return os.WriteFile(path, data, 0o600)
		},
		"bad end": func(path string, data []byte) error {
			data[len(data)-3] ^= 4
			return os.WriteFile(path, data, 0o600)
		},
	}
	for _, pattern := range []string{"*.sst", "*.mem", "MANIFEST", "KEYREGISTRY"} {
		for _, name := range slices.Sorted(maps.Keys(harms)) {
			if name == "none" && pattern != "*.sst" {
				continue
			}
			dir := filepath.Join(t.TempDir(), "index")
			require.NoError(t, os.CopyFS(dir, os.DirFS(origin)))
			paths, _ := filepath.Glob(filepath.Join(dir, pattern))
			data, err := os.ReadFile(paths[0])
			require.NoError(t, err)
			require.NoError(t, harms[name](paths[0], data))

			y, err := Open(dir, log)
			require.NoError(t, err, "%s %s", name, pattern)
			require.Contains(t, states, contents(y), "%s %s", name, pattern)
			if name == "none" {
				require.Equal(t, states[len(states)-1], contents(y))
			}
			require.NoError(t, y.Close())
		}
	}
}

func TestADistrustedIndexOpensEmpty(t *testing.T) {
	dir, log := t.TempDir(), slog.New(slog.DiscardHandler)
	x, err := Open(dir, log)
	require.NoError(t, err)
	x.Replace([]byte("key"), nil, []byte("value"))
	x.Flush()
	require.NoError(t, x.Close())
	require.NoError(t, Distrust(dir))
	x, err = Open(dir, log)
	require.NoError(t, err)
	require.Empty(t, contents(x))
	require.NoError(t, x.Close())
}
