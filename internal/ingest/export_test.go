package ingest

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
)

type counting struct {
	Store
	gets atomic.Int64
}

func (c *counting) GetBlock(ctx context.Context, stream, id string, o *client.GetOptions) (*client.BlockReader, error) {
	c.gets.Add(1)
	return c.Store.GetBlock(ctx, stream, id, o)
}

func TestExportReadsOnlyTheBlocksOfItsRange(t *testing.T) {
	r := newRig(t)
	r.ingest("s", header+rows(0, 15), Options{})
	store, start := &counting{Store: r.store}, time.Unix(1704067200, 0)
	r.store = store
	require.Equal(t, header+rows(4, 8), r.export(ExportOptions{Query: client.Query{Stream: "s", From: start.Add(80 * time.Minute), To: start.Add(160 * time.Minute)}}))
	require.Equal(t, header, r.export(ExportOptions{Query: client.Query{Stream: "s", To: start}}))
	require.EqualValues(t, 2, store.gets.Load())

	_, err := store.PutBlock(t.Context(), "s", "photo", strings.NewReader("x"), nil)
	require.NoError(t, err)
	require.ErrorContains(t, Export(t.Context(), store, io.Discard, ExportOptions{Query: client.Query{Stream: "s"}}), `"photo" was not made by ingest`)
}

func TestExportJoinsHeadersAndDisarmsFormulas(t *testing.T) {
	r := newRig(t)
	object := `{"Time":1704153600,"v":-1.10,"at":{"x":"007"},"n":null}`
	r.ingest("s", "time,note,v\n2024-01-01,=1+1,-2\n", Options{})
	r.ingest("s", object+"\n", Options{})
	q := client.Query{Stream: "s"}
	require.Equal(t, "time,note,v,at.x,n\n2024-01-01T00:00:00Z,'=1+1,-2,,\n2024-01-02T00:00:00Z,,-1.10,007,\n", r.all("s"))
	require.Contains(t, r.export(ExportOptions{Query: q, Raw: true}), ",=1+1,")
	require.Equal(t, `{"time":"2024-01-01T00:00:00Z","note":"=1+1","v":-2}`+"\n"+object+"\n", r.export(ExportOptions{Query: q, JSON: true}))
}

func TestRealSensorFiles(t *testing.T) {
	dir := os.Getenv("ELF_SAMPLE_DATA")
	if dir == "" {
		t.Skip("ELF_SAMPLE_DATA is not set")
	}
	r := newRig(t)
	load := func(name string, window time.Duration) Result {
		data, err := os.ReadFile(filepath.Join(dir, name+".csv"))
		require.NoError(t, err)
		return r.ingest(name, string(data), Options{Window: window})
	}
	const day, machine = 24 * time.Hour, "machine_temperature"
	require.Equal(t, Result{Rows: 22695, Blocks: 80}, load(machine, day))
	require.Equal(t, Result{Known: 22695}, load(machine, time.Hour))
	require.EqualValues(t, 2500, load("traffic_speed", day).Rows)
	require.EqualValues(t, 1461, load("seattle_weather", 365*day).Rows)
	require.Equal(t, 26, strings.Count(r.all("seattle_weather"), "snow"))

	find := func(q client.Query) (blocks []client.Block) {
		q.Stream = machine
		for b, err := range r.store.FindBlock(t.Context(), q) {
			require.NoError(t, err)
			blocks = append(blocks, b)
		}
		return blocks
	}
	date := func(year int, month time.Month, d int) time.Time {
		return time.Date(year, month, d, 0, 0, 0, 0, time.UTC)
	}
	require.Len(t, find(client.Query{From: date(2014, 1, 1), To: date(2014, 2, 1)}), 31)
	require.Len(t, find(client.Query{Compare: []client.Comparison{{Label: "max.value", Op: ">", Value: 105}}}), 2)
	require.Len(t, find(client.Query{Labels: map[string][]string{"max.value": {"108.51054280000001"}}}), 1)
	cold := find(client.Query{Compare: []client.Comparison{{Label: "min.value", Op: "<", Value: 20}}})
	require.Len(t, cold, 1)
	require.Equal(t, date(2013, 12, 16), cold[0].Time)
	require.Equal(t, "2.0847212059999998", cold[0].Labels["min.value"])
	for from, want := range map[time.Time]int{date(2013, 12, 25): 288, date(2014, 1, 7): 300} {
		require.Equal(t, want+1, strings.Count(r.export(ExportOptions{Query: client.Query{Stream: machine, From: from, To: from.Add(day)}}), "\n"))
	}
}
