package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestCommands(t *testing.T) {
	t.Parallel()
	f := harness.Start(t, harness.Options{Edges: 3})
	at := f.Fogs[0]
	text := func(s string) harness.CLI { return at.WithStdin(strings.NewReader(s)) }

	t.Run("odd names round-trip", func(t *testing.T) {
		const stream, value = "../été/a b", " a,b=c, é "
		at.OK(t, "stream", "create", stream, "--label", "k="+value, "--meta", "m="+value)
		found := harness.One[harness.Stream](t, at.CLI, "stream", "find", "k="+value, "--fresh")
		require.Equal(t, []string{stream, value, value}, []string{found.Name, found.Labels["k"], found.Meta["m"]})
		for _, id := range []string{"../x", "/etc/x", "help", "h", "-n", `a "b"\c`, "日本語"} {
			text(id).OK(t, "put", stream, "-", "--id", id, "--label", "k="+value+id)
			block := harness.One[harness.Block](t, at.CLI, "find", "k="+value+id, "--stream", stream)
			require.Equal(t, []string{id, value + id}, []string{block.ID, block.Labels["k"]})
			require.Equal(t, id, at.OK(t, "get", "--", stream, id))
		}
		text("").OK(t, "put", stream, "-", "--label", "k=\x1b[2J")
		require.NotContains(t, at.OK(t, "ls", stream), "\x1b")
	})

	t.Run("a block's life", func(t *testing.T) {
		at.OK(t, "stream", "create", "life")
		at.OK(t, "stream", "create", "life")
		first := harness.One[harness.Block](t, text("one"), "put", "life", "-", "--id", "b", "--label", "a=1", "--edge", f.Edges[2].ID)
		require.Equal(t, f.Edges[2].ID, first.Replicas[0].Edge)
		require.Equal(t, first.Seq, harness.One[harness.Block](t, text("one"), "put", "life", "-", "--id", "b").Seq)
		second := harness.One[harness.Block](t, text("0123456789"), "update", "life", "b", "-", "--if-version", "1")
		require.Equal(t, []any{uint64(2), first.Seq, first.Time, first.Labels}, []any{second.Version, second.Seq, second.Time, second.Labels})
		for args, want := range map[string]string{"--offset 2 --length 3": "234", "--offset 8 --length 9": "89", "--offset 10": "", "--length 0": "", "--any-version --offset 9": "9"} {
			require.Equal(t, want, at.OK(t, strings.Fields("get life b "+args)...), args)
		}
		third := harness.One[harness.Block](t, text("three"), "put", "life", "-", "--id", "b", "--replace", "--label", "a=3")
		require.Equal(t, []any{uint64(3), "3"}, []any{third.Version, third.Labels["a"]})
		at.OK(t, "rm", "life", "b")
		at.Fails(t, 3, "rm", "life", "b")
		require.Empty(t, at.OK(t, "find", "a=3", "--fresh"))
		at.OK(t, "stream", "drop", "life", "--yes")
		at.Fails(t, 3, "stream", "show", "life", "--latest")
	})

	t.Run("a split file is put together by cat", func(t *testing.T) {
		data := randomBytes(900 << 10)
		at.OK(t, "stream", "create", "parts")
		require.Equal(t, []string{"f.000001", "f.000002", "f.000003"},
			ids(harness.List[harness.Block](t, at.CLI, "put", "parts", tempFile(t, data), "--id", "f", "--split", "400KiB")))
		require.Len(t, harness.List[harness.Block](t, at.WithStdin(bytes.NewReader(data)), "put", "parts", "-", "--id", "p", "--split", "100KiB"), 9)
		for _, id := range []string{"f", "p"} {
			require.True(t, at.OK(t, "cat", "parts", "--where", "file="+id) == string(data))
		}
		require.Len(t, harness.List[harness.Block](t, at.CLI, "ls", "parts", "--limit", "4"), 4)
		out := filepath.Join(t.TempDir(), "out")
		at.OK(t, "get", "parts", "f.000003", "-o", out)
		got, err := os.ReadFile(out)
		require.NoError(t, err)
		require.True(t, bytes.Equal(data[800<<10:], got))
	})

	t.Run("an operator's commands", func(t *testing.T) {
		retention := harness.One[map[string]any](t, at.CLI, "stream", "update", "parts", "--max-age", "30d", "--max-bytes", "1.5 gb")
		require.Equal(t, []any{30 * 86400.0, 1.5e9}, []any{retention["max_age_seconds"], retention["max_bytes"]})
		scrub := harness.One[struct{ Checked, Corrupt int }](t, at.CLI, "scrub", "--wait")
		require.Positive(t, scrub.Checked)
		require.Zero(t, scrub.Corrupt)

		leaving := f.Edges[0]
		at.OK(t, "node", "drain", leaving.ID)
		at.OK(t, "node", "remove", leaving.ID)
		require.Equal(t, 6, leaving.Wait(t))
		verdict := harness.One[struct{ Verdict string }](t, at.CLI, "status").Verdict
		require.True(t, strings.HasPrefix(at.OK(t, "status", "--matrix"), verdict+"\n"))
		require.Zero(t, harness.One[harness.Status](t, at.CLI, "status").UnderProtected)
	})
}

func TestDevKeepsItsDataAndPorts(t *testing.T) {
	t.Parallel()
	dir, addr := t.TempDir(), harness.FreeAddr(t)
	cli := harness.CLI{Env: []string{"ELF_FOG=" + addr}}
	dev := harness.Spawn(t, "dev", "--dir", dir, "--listen", addr, "--http", harness.FreeAddr(t), "--s3", harness.FreeAddr(t), "--edges", "2")
	ready := dev.Ready(t)
	cli.OK(t, "stream", "create", "demo", "--reliability", "0.9999")
	cli.WithStdin(strings.NewReader("hello")).OK(t, "put", "demo", "-", "--id", "first")
	reliabilities := map[float64]bool{}
	for _, e := range harness.One[harness.Status](t, cli, "status").Edges {
		reliabilities[e.Reliability] = true
	}
	require.Greater(t, len(reliabilities), 2)
	dev.Stop(t)
	require.Contains(t, dev.Stderr(), "stream create")

	cli.Fails(t, 2, "dev", "--dir", dir, "--fogs", "2")
	dev = harness.Spawn(t, "dev", "--dir", dir)
	require.Equal(t, ready, dev.Ready(t))
	require.Equal(t, "hello", cli.OK(t, "get", "demo", "first"))
	dev.Stop(t)
}
