package sensor_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/spool"
	"github.com/elfstore/elfstore/test/harness"
)

func TestSensorCommands(t *testing.T) {
	if testing.Short() {
		t.Skip("starts processes")
	}
	fog := harness.Start(t, harness.Options{Fogs: 1, Edges: 2}).Fogs[0]
	type counts struct{ Rows, Blocks, Rejected, Pending int }

	t.Run("a pipe and a file are one source", func(t *testing.T) {
		text, path := "Time;Value\n02.01.2024 10:00;106,5\n03.01.2024 10:00;7\n", filepath.Join(t.TempDir(), "log.csv")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		require.Contains(t, fog.Fails(t, 2, "ingest", "rows", path), "--date-order")
		args := []string{"ingest", "rows", "--date-order", "dmy", "--zone", "+05:30"}
		require.Equal(t, counts{Rows: 2, Blocks: 2}, harness.One[counts](t, fog.WithStdin(strings.NewReader(text)), append(args, "-")...))
		require.Zero(t, harness.One[counts](t, fog.CLI, append(args, path)...))
		require.Len(t, harness.List[harness.Block](t, fog.CLI, "find", "max.value>105", "--fresh"), 1)
		require.Equal(t, "time,value\n2024-01-02T04:30:00Z,106.5\n", fog.OK(t, "export", "rows", "--to", "2024-01-03"))
		fog.Fails(t, 3, "export", "missing")
	})

	t.Run("a killed forwarder stores each block once, in order", func(t *testing.T) {
		dir, want := t.TempDir(), "first"
		fog.OK(t, "stream", "create", "s")
		fog.WithStdin(strings.NewReader(want)).OK(t, "put", "s", "-", "--spool", dir, "--split", "3")
		require.Equal(t, 2, harness.One[counts](t, fog.CLI, "spool", "status", dir).Pending)
		s, err := spool.Open(dir, nil)
		require.NoError(t, err)
		for i := range 60 {
			want += fmt.Sprintln(i)
			require.NoError(t, s.Put(spool.Entry{Stream: "s"}, strings.NewReader(fmt.Sprintln(i))))
		}
		for _, left := range []int64{55, 40, 25} {
			p := harness.Spawn(t, "spool", "flush", dir, "--follow", "--fog", fog.Addr)
			require.Eventually(t, func() bool {
				status, err := s.Status()
				return err == nil && status.Pending <= left
			}, harness.Patience, time.Millisecond)
			p.Kill()
		}
		require.Zero(t, harness.One[counts](t, fog.CLI, "spool", "flush", dir).Pending)
		require.Equal(t, want, fog.OK(t, "cat", "s"))
		fog.Fails(t, 3, "spool", "status", filepath.Join(dir, "typo"))
	})
}
