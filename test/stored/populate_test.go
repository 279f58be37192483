package stored

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
	"github.com/elfstore/elfstore/spool"
)

// large is the size of a block that gets a file of its own.
const large = 300 << 10

// text compresses well, but no two of its chunks are alike.
func text(word string, sizeBytes int) string {
	return strings.Repeat(word+" is stored. ", sizeBytes)[:sizeBytes]
}

type labels = map[string]string

// populate writes one of everything that is stored.
func populate(t *testing.T, f *sim.Federation, dir string) {
	ctx, c := t.Context(), f.Client()
	must := func(_ any, err error) {
		t.Helper()
		require.NoError(t, err)
	}
	create := func(fog, name string, settings client.StreamSettings) {
		must(f.Node(fog).Client().CreateStream(ctx, name, &client.CreateOptions{Settings: settings, Meta: labels{"unit": "°C"}}))
	}
	put := func(stream, id, data string, options *client.PutOptions) {
		must(c.PutBlock(ctx, stream, id, strings.NewReader(data), options))
	}

	create("fog-1", "readings", client.StreamSettings{Reliability: 0.9999, Labels: labels{"site": "north"}, MaxAge: 365 * 24 * time.Hour, MaxBytes: 1 << 30})
	monday := time.Date(2024, 5, 6, 0, 0, 0, 0, time.UTC)
	for day, most := range []string{"71.5", "106"} {
		start := monday.AddDate(0, 0, day)
		put("readings", start.Weekday().String(), "value\n"+most+"\n",
			&client.PutOptions{Labels: labels{"kind": "heat", "max.value": most}, Time: start, End: start.Add(time.Hour)})
	}
	put("readings", "empty", "", nil)
	put("readings", "../naïve id", text("large", large), &client.PutOptions{Attributes: func() labels { return labels{"type": "text/plain"} }})
	put("readings", "updated", "first", nil)
	must(c.UpdateBlock(ctx, "readings", "updated", strings.NewReader("second"), nil))
	put("readings", "deleted", "gone", &client.PutOptions{OpID: "once"})
	require.NoError(t, c.DeleteBlock(ctx, "readings", "deleted", nil))
	must(c.UpdateStreamMeta(ctx, "readings", client.StreamUpdate{Meta: labels{"serviced": "May"}, IfVersion: 1}))
	create("fog-1", "dropped", client.StreamSettings{})
	put("dropped", "b", "gone too", nil)
	require.NoError(t, c.DropStream(ctx, "dropped"))

	// After a restart, what came so far is in the fogs' tables, and the rest in their logs.
	for _, fog := range f.Fogs() {
		require.NoError(t, fog.Restart())
		require.NoError(t, f.Settle(ctx))
	}

	create("fog-2", "files", client.StreamSettings{CheckpointEvery: 1000 * time.Hour, CheckpointKeep: 3})
	put("files", "patched", text("patched", large), nil)
	put("files", "old name", "renamed", nil)
	must(c.CreateCheckpoint(ctx, "files", "before", nil))
	must(c.WriteAt(ctx, "files", "patched", 70_000, strings.NewReader("a range"), nil))
	must(c.TruncateBlock(ctx, "files", "patched", 200_000, nil))
	file, err := c.OpenFile(ctx, "files", "patched", nil)
	require.NoError(t, err)
	must(file.WriteAt(ctx, []byte("a local write"), 5))
	require.NoError(t, file.Close(ctx))
	for _, part := range []string{"used", "unused"} {
		must(c.StagePart(ctx, "files", part, strings.NewReader(part), nil))
	}
	must(c.EditBlocks(ctx, "files", []client.Change{
		{Action: client.EditCreate, ID: "dir/joined", Sources: []client.Source{{ID: "used", Part: true}, {LengthBytes: 3}, {ID: "old name", OffsetBytes: 2}}},
		{Action: client.EditCreate, ID: "new name", Sources: []client.Source{{ID: "old name"}}},
		{Action: client.EditDelete, ID: "old name"},
	}, &client.EditOptions{DiscardParts: "used"}))
	require.Equal(t, "used\x00\x00\x00named", read(t, c.Client, "files", "dir/joined", ""))
	was := text("patched", large)
	require.Equal(t, was[:5]+"a local write"+was[18:70_000]+"a range"+was[70_007:200_000], read(t, c.Client, "files", "patched", ""))

	must(c.SetProfile(ctx, client.Profile{Name: "private", Prefixes: []string{"clinic/"}, Policy: client.Policy{Require: []string{"indoors=true"}}}))
	create("fog-3", "clinic/scans", client.StreamSettings{Policy: client.Policy{Tenant: "clinic", AvoidTenants: []string{"insurer"}, ReserveBytes: 1 << 20}})
	put("clinic/scans", "x-ray", "bones", nil)

	create("fog-3", "leased", client.StreamSettings{StrictLeases: true})
	lease, err := c.OpenStream(ctx, "leased", 24*time.Hour)
	require.NoError(t, err)
	put("leased", "mine", "under a lease", &client.PutOptions{Lease: lease.Key})
	must(c.CreateToken(ctx, client.RoleWrite, "clinic/"))

	waiting, err := spool.Open(filepath.Join(dir, "spool"), nil)
	require.NoError(t, err)
	require.NoError(t, waiting.Put(spool.Entry{Stream: "readings", ID: "spooled"}, strings.NewReader("waiting")))
	require.NoError(t, f.Settle(ctx))
}
