package jobs_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/cli"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/sim"
)

func TestTheCommandsStoreAndAnalyse(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1, EdgesPerFog: 4, TCP: true})
	r.create("s")
	input := numbers(100)
	elfctl := func(wantCode int, line string) (stdout, stderr string) {
		var out, errs strings.Builder
		env := kit.Env{Stdin: strings.NewReader(input), Stdout: &out, Stderr: &errs, Getenv: func(string) string { return "" }}
		require.Equal(t, wantCode, cli.Run(t.Context(), env, append(strings.Fields(line), "--json", "--fog", r.Fogs()[0].Addr())), "%s: %s", line, &errs)
		return out.String(), errs.String()
	}
	out, _ := elfctl(0, "run aggregate s --column value --put - --id f --split 500 --beta 2")
	require.JSONEq(t, `{"group":"","count":100,"sum":5050,"min":1,"max":100,"mean":50.5}`, out)

	_, explained := elfctl(0, "put s - --id g --split 500 --beta 2 --explain")
	var plan struct {
		Edges []struct {
			DoneBytes int `json:"done_bytes"`
		}
	}
	require.NoError(t, json.Unmarshal([]byte(explained), &plan))
	require.Len(t, plan.Edges, 2)
	require.Equal(t, len(numbers(100)), plan.Edges[0].DoneBytes+plan.Edges[1].DoneBytes)

	out, _ = elfctl(0, "run count s")
	require.JSONEq(t, `{"rows":200}`, out)
	out, _ = elfctl(0, "run grep s ,100$ --where file=g")
	require.JSONEq(t, `{"line":"lines, 1\",100"}`, out)
	elfctl(kit.ExitUsage, "run aggregate s --column none")
	elfctl(kit.ExitUsage, "run grep s (")
	elfctl(kit.ExitUsage, "put s - --beta 2")
	elfctl(kit.ExitNotFound, "run wc none")

	out, _ = elfctl(0, "cat s --where file=g")
	require.Equal(t, input, out)
	_, warning := elfctl(0, "stream create safe --reliability 0.99999")
	require.Contains(t, warning, "the best available is 99.99%")
	_, warning = elfctl(0, "stream create t --reliability 0.9999")
	require.Empty(t, warning)

	input = "value,time\n1,2024-05-06 10:00\n2,2024-05-06 11:00\n4,2024-05-07 11:00\n8,2024-05-08 11:59\n16,2024-05-08 12:00\n"
	elfctl(0, "ingest t - --window 1d")
	out, warning = elfctl(0, "run aggregate t --column value --from 2024-05-06T11:00:00Z --to 2024-05-08T12:00:00Z")
	require.JSONEq(t, `{"group":"","count":3,"sum":14,"min":2,"max":8,"mean":4.666666666666667}`, out)
	require.Empty(t, warning)
	elfctl(0, "put t - --time 2024-05-01 --end 2024-05-03")
	_, warning = elfctl(0, "run count t --to 2024-05-02")
	require.Contains(t, warning, "outside the time range")
}
