package catalog

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// fullRecords is how many records of the most extents one command may release.
const fullRecords = maxCommitExtents / model.MaxExtents

// fragment makes one record more than that, named from 0, as blocks or as parts.
func (f *fixture) fragment(asParts bool) {
	f.create("s", model.Settings{})
	f.must(f.put("s", "byte", "x"))
	var sources []proto.Source
	for range model.MaxExtents / 2 {
		sources = append(sources, proto.Source{ID: "byte", LengthBytes: 1}, proto.Source{LengthBytes: 1})
	}
	for i := range fullRecords + 1 {
		c := compose(fmt.Sprint("r", i), "", sources...)
		c.Commit.Changes[0].Staged = asParts
		f.must(c)
	}
	f.must(remove("s", "byte"))
}

// A command is one transaction in memory, which its extents must not swell.
func TestOneCommandReleasesABoundedNumberOfExtents(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	t.Run("an edit is refused", func(t *testing.T) {
		f := newFixture(t)
		f.fragment(false)
		var deletes []proto.Change
		for _, id := range f.ids("s") {
			deletes = append(deletes, proto.Change{ID: id, Delete: true})
		}
		require.ErrorContains(t, f.try(proto.Command{Commit: &proto.Commit{Stream: "s", Changes: deletes}}), "change fewer at once")
		f.must(proto.Command{Commit: &proto.Commit{Stream: "s", Changes: deletes[1:]}})
		require.Equal(t, []string{"r0"}, f.ids("s"))
	})
	for name, asParts := range map[string]bool{"retention takes two sweeps": false, "so do abandoned parts": true} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.fragment(asParts)
			age := time.Hour
			id := f.must(proto.Command{Update: &proto.UpdateStreamRequest{Name: "s", MaxAge: &age}}).Stream.ID
			f.pass(2 * model.MaxStagedLife)
			f.must(proto.Command{Sweep: id})
			require.NotEmpty(t, f.view().Holders())
			require.Equal(t, []model.ID{id}, f.view().DueForSweep(f.now))
			f.must(proto.Command{Sweep: id})
			require.Empty(t, f.view().Holders())
		})
	}
}
