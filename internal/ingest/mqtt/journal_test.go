package mqtt

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/ingest"
	"github.com/elfstore/elfstore/internal/ingest/sheet"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/table"
	"github.com/elfstore/elfstore/sim"
	"github.com/elfstore/elfstore/spool"
)

var noon = time.Date(2024, 1, 1, 12, 0, 0, 0, time.UTC)

func TestAnyPayloadBecomesARow(t *testing.T) {
	c := Config{Stream: "plant/{2}", Labels: map[string]string{"kind": "{3}"}}
	for payload, fields := range map[string]string{
		"21.50\n":           `"value":21.50`,
		"ON":                `"value":"ON"`,
		"":                  `"value":""`,
		"\xff":              `"base64":"/w=="`,
		"{}":                `"value":{}`,
		`{"Topic": [1, 2]}`: `"payload_Topic":[1,2]`,
	} {
		r := c.recordOf("a/b/c", []byte(payload), noon)
		require.Equal(t, record{
			Stream: "plant/b", Labels: map[string]string{"topic": "a/b/c", "kind": "c"}, Time: noon,
			Object: `{"time":"2024-01-01T12:00:00Z","topic":"a/b/c",` + fields + "}",
		}, r)
	}
	require.EqualValues(t, 1704164645, c.recordOf("a", []byte(`{"ts":1704164645000}`), noon).Time.Unix())
	require.Equal(t, unmappedStream, c.recordOf("a/"+strings.Repeat("x", 300), nil, noon).Stream)
}

func TestAJournalDrainedTwiceIsStoredOnce(t *testing.T) {
	store, dir := sim.New(t, sim.Options{Fogs: 1}).Client(), t.TempDir()
	s, err := spool.Open(dir, nil)
	require.NoError(t, err)
	c := Config{Stream: "s", Spool: s, Notef: t.Logf}
	j, err := openJournal(dir, nil)
	require.NoError(t, err)
	defer j.close()
	_, err = openJournal(dir, nil)
	require.ErrorIs(t, err, client.ErrConflict)

	for _, topic := range []string{"a", "b", "a"} {
		j.add(c.recordOf(topic, []byte("1"), noon))
	}
	require.NoError(t, j.sync())
	data, err := os.ReadFile(j.path)
	require.NoError(t, err)
	for range 2 { // as after a crash in the middle of a write, and another before the reset
		require.NoError(t, os.WriteFile(j.path, append(data, "1234"...), 0o600))
		require.NoError(t, c.drain(t.Context(), j))
	}
	done, err := s.Flush(t.Context(), store.Client)
	require.NoError(t, err)
	require.Equal(t, spool.Flushed{Sent: 4}, done)
	var out strings.Builder
	require.NoError(t, ingest.Export(t.Context(), store, &out, ingest.ExportOptions{Query: client.Query{Stream: "s"}}))
	require.Equal(t, "time,topic,value\n2024-01-01T12:00:00Z,a,1\n2024-01-01T12:00:00Z,a,1\n2024-01-01T12:00:00Z,b,1\n", out.String())
}

func FuzzEveryMessageMakesABlock(f *testing.F) {
	f.Add("a/b", []byte(`{"time":"2024-01-01","x":{"y":1e999}}`))
	f.Fuzz(func(t *testing.T, topic string, payload []byte) {
		r := (&Config{Stream: "{1}"}).recordOf(topic, payload, noon)
		data, err := table.Widen(sheet.AppendObject([]byte("time,_json\n"), r.Time, []byte(r.Object)))
		require.NoError(t, err)
		summary, err := table.Summarize(data, "time")
		require.NoError(t, err)
		require.NoError(t, model.Labels(summary.Labels).Validate())
	})
}
