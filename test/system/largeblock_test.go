//go:build system && linux

package system

import (
	"crypto/sha256"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestLargestBlockPassesInBoundedMemory(t *testing.T) {
	const sizeBytes, limitBytes = 1 << 30, 128 << 20
	f := harness.Start(t, harness.Options{Fogs: 4, Edges: 16, Heartbeat: time.Second})
	path, sent := filepath.Join(t.TempDir(), "block"), sha256.New()
	file, err := os.Create(path)
	require.NoError(t, err)
	_, err = io.CopyN(io.MultiWriter(file, sent), rand.NewChaCha8([32]byte{}), sizeBytes)
	require.NoError(t, err)
	require.NoError(t, file.Close())

	peaks := map[string]int64{} // by command
	watch := func(args ...string) {
		start, cli := time.Now(), harness.Spawn(t, args...)
		for ; cli.Running(); time.Sleep(10 * time.Millisecond) {
			require.Less(t, time.Since(start), 10*time.Minute)
			peaks[args[0]] = max(peaks[args[0]], cli.AnonymousBytes())
			for _, n := range f.Nodes() {
				peaks[n.Args[0]] = max(peaks[n.Args[0]], n.AnonymousBytes())
			}
		}
		require.Zero(t, cli.Wait(t), cli.Stderr())
		t.Logf("%s took %v", args[0], time.Since(start).Round(time.Millisecond))
	}
	f.Fogs[0].OK(t, "stream", "create", "large", "--reliability", "0.999")
	watch("put", "large", path, "--id", "b", "--fog", f.Fogs[0].Addr)
	require.NoError(t, os.Remove(path))
	// Read at the one site of the four that has no replica.
	sites := map[string]bool{}
	for _, r := range harness.One[harness.Block](t, f.Fogs[0].CLI, "stat", "large", "b").Replicas {
		sites[r.Fog] = true
	}
	for _, at := range f.Fogs {
		if !sites[at.ID] {
			watch("get", "large", "b", "-o", path, "--fog", at.Addr)
		}
	}

	file, err = os.Open(path)
	require.NoError(t, err)
	defer file.Close()
	received := sha256.New()
	_, err = io.Copy(received, file)
	require.NoError(t, err)
	require.Equal(t, sent.Sum(nil), received.Sum(nil))
	for _, name := range []string{"put", "get", "fog", "edge"} {
		t.Logf("%s peaked at %.1f MiB of anonymous memory", name, float64(peaks[name])/(1<<20))
		require.Positive(t, peaks[name])
		require.Less(t, peaks[name], int64(limitBytes), name)
	}
}
