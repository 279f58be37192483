package security

import (
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/sim"
)

func TestAPrefixHidesOtherStreamsFromSearchesAndCursors(t *testing.T) {
	t.Parallel()
	f := sim.New(t, sim.Options{Secure: true, Fogs: 2, EdgesPerFog: 1})
	admin, ctx := f.Client(), bounded(t)
	all := mustDial(t, f.Fogs()[0], wire.RoleClient, tokenCredential(t, f.Token(client.RoleAdmin)))
	var mine, myBlocks, hidden []string
	for i := range 4 {
		at := f.Fogs()[i%2].Client()
		name := fmt.Sprint("plant/", i)
		mine, myBlocks = append(mine, name), append(myBlocks, name, name)
		store(t, at, name, "a")
		store(t, at, name, "b")
		for _, other := range []string{fmt.Sprint("payroll/", i), fmt.Sprint("plant0secret", i)} {
			store(t, at, other, "a")
			described, err := proto.GetStream.Call(ctx, all, &proto.GetStreamRequest{Name: other})
			require.NoError(t, err)
			hidden = append(hidden, other, string(binary.BigEndian.AppendUint64(nil, uint64(described.ID))))
		}
	}
	made := grant(t, admin, client.RoleRead, "plant/")
	s := mustDial(t, f.Fogs()[1], wire.RoleClient, tokenCredential(t, made.Token))
	walk := func(page func(proto.Paging) ([]string, proto.Progress)) (all []string) {
		for paging := (proto.Paging{Limit: 1, Fresh: true}); ; {
			names, progress := page(paging)
			all = append(all, names...)
			for _, secret := range hidden {
				require.NotContains(t, string(progress.Cursor), secret)
			}
			if paging.Cursor = progress.Cursor; len(paging.Cursor) == 0 {
				return all
			}
		}
	}
	// The requests ask for another prefix, which must be overruled.
	require.ElementsMatch(t, mine, walk(func(paging proto.Paging) (names []string, _ proto.Progress) {
		page, err := proto.FindStreams.Call(ctx, s, &proto.FindStreamsRequest{Prefix: "pay", Paging: paging})
		require.NoError(t, err)
		for _, stream := range page.Streams {
			names = append(names, stream.Name)
		}
		return names, page.Progress
	}))
	for _, labels := range []model.Selector{nil, {"room": {"lab"}}} {
		require.ElementsMatch(t, myBlocks, walk(func(paging proto.Paging) (names []string, _ proto.Progress) {
			page, err := proto.Find.Call(ctx, s, &proto.FindRequest{Query: model.Query{Prefix: "pay", Labels: labels}, Paging: paging})
			require.NoError(t, err)
			for _, b := range page.Blocks {
				names = append(names, b.Stream)
			}
			return names, page.Progress
		}))
	}

	c := holder(t, f.Fogs()[0], made.Token)
	writer := mustDial(t, f.Fogs()[0], wire.RoleClient, tokenCredential(t, grant(t, admin, client.RoleWrite, "plant/").Token))
	requireStored(t, c, "plant/1", "a")
	for _, name := range []string{"payroll/0", "payroll/none"} {
		_, err := c.GetStreamMeta(ctx, name, nil)
		require.ErrorIs(t, err, client.ErrDenied, "whether or not it exists")
		_, err = proto.CreateStream.Call(ctx, writer, &proto.CreateStreamRequest{Name: "plant/new", Settings: model.Settings{Policy: model.Policy{Near: name}}})
		require.ErrorIs(t, err, model.Denied)
	}
}
