// Package stored holds the code to the data that earlier versions wrote.
//
// testdata/NAME.tar.gz has the directories of three fogs, three edges and a spool,
// as populate left them. NAME.txt is what describe read there at the time. The
// federation is secured, and its keys and tokens guard nothing else.
package stored

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/sim"
	"github.com/elfstore/elfstore/spool"
)

var write = flag.String("write", "", "keep what this version writes in testdata, under this name")

func open(t *testing.T, dir string) *sim.Federation {
	return sim.New(t, sim.Options{
		Dir: dir, EdgesPerFog: 1, Reliabilities: []float64{0.9, 0.95, 0.99}, CapacityBytes: 1 << 30, Secure: true,
		Edge: func(c *edge.Config) { c.Tags = map[string]string{"indoors": fmt.Sprint(c.ID != "edge-1-1")} },
	})
}

func TestWhatThisVersionWritesIsRead(t *testing.T) {
	t.Parallel()
	dir, name := t.TempDir(), filepath.Join(t.TempDir(), "present")
	if *write != "" {
		name = filepath.Join("testdata", *write)
	}
	f := open(t, dir)
	populate(t, f, dir)
	description := describe(t, f.Client().Client, dir)
	require.NoError(t, f.Close())
	require.NoError(t, os.WriteFile(name+".txt", []byte(description), 0o644))
	pack(t, dir, name+".tar.gz")
	check(t, name)
}

func TestWhatEachEarlierVersionWroteIsRead(t *testing.T) {
	if *write != "" {
		t.Skip("testdata is being written")
	}
	t.Parallel()
	archives, err := filepath.Glob("testdata/*.tar.gz")
	require.NoError(t, err)
	require.NotEmpty(t, archives)
	for _, archive := range archives {
		name := strings.TrimSuffix(archive, ".tar.gz")
		t.Run(filepath.Base(name), func(t *testing.T) { check(t, name) })
	}
}

func check(t *testing.T, name string) {
	dir, ctx := t.TempDir(), t.Context()
	unpack(t, name+".tar.gz", dir)
	// One edge must go by its payload files alone.
	require.NoError(t, os.RemoveAll(filepath.Join(dir, "edge-3-1", "index")))
	f := open(t, dir)
	c := f.Client()

	want, err := os.ReadFile(name + ".txt")
	require.NoError(t, err)
	require.Equal(t, string(want), describe(t, c.Client, dir))

	scrubbed, err := c.Scrub(ctx, &client.ScrubOptions{Wait: true})
	require.NoError(t, err)
	require.Equal(t, client.ScrubReport{Checked: scrubbed.Checked}, scrubbed)
	require.NotZero(t, scrubbed.Checked)
	policies, err := c.CheckPolicies(ctx)
	require.NoError(t, err)
	require.Equal(t, client.PolicyReport{Streams: 1}, policies)

	// What was in force still is: a remembered operation, the lease and the policy.
	_, err = c.PutBlock(ctx, "readings", "deleted", strings.NewReader("gone"), &client.PutOptions{OpID: "once"})
	require.NoError(t, err)
	_, err = c.StatBlock(ctx, "readings", "deleted")
	require.ErrorIs(t, err, client.ErrNotFound)
	_, err = c.PutBlock(ctx, "leased", "intruder", strings.NewReader("x"), nil)
	require.ErrorIs(t, err, client.ErrLease)
	placed, err := c.PutBlock(ctx, "clinic/scans", "new", strings.NewReader("x"), &client.PutOptions{Edge: "edge-1-1"})
	require.NoError(t, err)
	require.Equal(t, "edge-2-1 edge-3-1", edgesOf(placed))

	// It can all be carried on from.
	_, err = c.RestoreCheckpoint(ctx, "files", "before", nil)
	require.NoError(t, err)
	require.Equal(t, text("patched", large), read(t, c.Client, "files", "patched", ""))
	waiting, err := spool.Open(filepath.Join(dir, "spool"), nil)
	require.NoError(t, err)
	_, err = waiting.Flush(ctx, c.Client)
	require.NoError(t, err)
	require.Equal(t, "waiting", read(t, c.Client, "readings", "spooled", ""))
}
