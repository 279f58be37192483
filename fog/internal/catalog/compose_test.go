package catalog

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func staged(c *proto.Commit) { c.Changes[0].Staged, c.Changes[0].Mode = true, proto.PutReplace }

func compose(id, discard string, sources ...proto.Source) proto.Command {
	return proto.Command{Op: model.NewOpID(), Commit: &proto.Commit{Stream: "s", Discard: discard, Changes: []proto.Change{
		{ID: id, Compose: true, Mode: proto.PutReplace, Sources: sources},
	}}}
}

func TestTenThousandPartsMakeOneBlockThatCanBeExported(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	f := newFixture(t)
	f.create("s", model.Settings{})
	var puts []proto.Command
	var sources []proto.Source
	for i := range 10_000 {
		id := fmt.Sprintf("upload/%05d", i)
		puts = append(puts, f.put("s", id, "abc", staged, func(c *proto.Commit) {
			c.Contents[0].Replicas = replicas(1, 2, 3, 4, 5)
			for i := range c.Contents[0].Replicas {
				c.Contents[0].Replicas[i].Fog = strings.Repeat("f", model.MaxNodeNameBytes)
			}
		}))
		sources = append(sources, proto.Source{ID: id, Staged: true, LengthBytes: -1})
	}
	f.batch(puts...)
	require.Equal(t, Header{Now: f.machine.Now(), Streams: 1}, f.view().Header())

	b := f.must(compose("whole", "upload/", sources...)).Blocks[0]
	require.Equal(t, []any{uint64(1), int64(30_000), 0}, []any{b.Seq, b.SizeBytes, len(b.SHA256)})
	parts, err := f.view().List(&proto.ListRequest{Stream: "s", Staged: true})
	require.NoError(t, err)
	require.Empty(t, parts.Entries)
	whole := proto.Source{ID: "whole", LengthBytes: -1}
	require.ErrorIs(t, f.try(compose("twice", "", whole, whole)), model.Invalid)

	page := f.view().Export(nil).Page
	encoded, err := codec.Marshal(page)
	require.NoError(t, err)
	require.Less(t, len(encoded), 2<<20)
	heir := newFixture(t)
	require.EqualValues(t, 1, heir.must(proto.Command{Import: page}).Added)
	located, err := heir.view().Locate(&proto.LocateRequest{Stream: "s", ID: "whole", OffsetBytes: 29_999, LengthBytes: -1}, nil)
	require.NoError(t, err)
	require.Equal(t, puts[9999].Commit.Contents[0].Replicas, located.Pieces[0].Replicas)

	f.must(remove("s", "whole"))
	require.Empty(t, f.view().Holders())
}

func TestPartsGoWhenAbandonedOrWithTheirStream(t *testing.T) {
	f := newFixture(t)
	id := f.create("s", model.Settings{})
	brief := f.put("s", "brief", "x", staged, func(c *proto.Commit) { c.Changes[0].Life = time.Hour })
	used := f.put("s", "used", "y", staged, func(c *proto.Commit) { c.Changes[0].Life = time.Hour })
	long := f.put("s", "long", "z", staged)
	f.batch(brief, used, long, compose("b", "", proto.Source{ID: "used", Staged: true, LengthBytes: -1}))
	require.Empty(t, f.view().DueForSweep(f.machine.Now().Add(59*time.Minute)))
	f.pass(61 * time.Minute)
	require.Equal(t, []model.ID{id}, f.view().DueForSweep(f.now))
	f.must(proto.Command{Sweep: id})
	require.Empty(t, f.view().DueForSweep(f.now))
	require.Nil(t, f.view().Content(contentOf(brief)))
	require.NotNil(t, f.view().Content(contentOf(used)))
	require.NotNil(t, f.view().Content(contentOf(long)))

	require.ErrorIs(t, f.try(proto.Command{Drop: &proto.DropStreamRequest{Name: "s", IfEmpty: true}}), model.Conflict)
	f.must(proto.Command{Drop: &proto.DropStreamRequest{Name: "s"}})
	require.Empty(t, f.view().Holders())
	require.Empty(t, f.view().DueForSweep(f.now.Add(2*model.MaxStagedLife)))
}

func TestListingMatchesAPlainScan(t *testing.T) {
	f, random := newFixture(t), rand.New(rand.NewPCG(1, 2))
	f.create("s", model.Settings{})
	word := func(least, most int) (s string) {
		for range least + random.IntN(most-least+1) {
			s += []string{"a", "b", "/", ".", "é"}[random.IntN(5)]
		}
		return s
	}
	var ids []string
	var puts []proto.Command
	for range 200 {
		ids = append(ids, word(1, 5))
		puts = append(puts, f.put("s", ids[len(ids)-1], "x"))
	}
	f.batch(puts...)
	slices.Sort(ids)
	for range 300 {
		req := proto.ListRequest{Stream: "s", Prefix: word(0, 2), Delimiter: word(0, 2), After: word(0, 3), Limit: 1 + random.IntN(9)}
		var want, got []string
		for _, id := range ids {
			rest, ok := strings.CutPrefix(id, req.Prefix)
			if req.Delimiter != "" {
				id = req.Prefix + strings.SplitAfter(rest, req.Delimiter)[0]
			}
			if ok && id > req.After && !slices.Contains(want, id) {
				want = append(want, id)
			}
		}
		for next, more := req, true; more; {
			page, err := f.view().List(&next)
			require.NoError(t, err)
			for _, e := range page.Entries {
				if next.After = e.Prefix; e.Block != nil {
					next.After = e.Block.ID
				}
				got = append(got, next.After)
			}
			more = page.More
		}
		require.Equal(t, want, got, "%+v", req)
	}
}
