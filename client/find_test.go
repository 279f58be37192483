package client_test

import (
	"context"
	"fmt"
	"iter"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

func collect[T any](items iter.Seq2[T, error]) (all []T, err error) {
	for item, err := range items {
		if err != nil {
			return all, err
		}
		all = append(all, item)
	}
	return all, nil
}

func TestPartialSearchYieldsItsMatchesFirst(t *testing.T) {
	pages := []proto.BlockPage{
		{Blocks: []model.Block{{ID: "a"}, {ID: "b"}}, Progress: proto.Progress{Cursor: []byte{1}, Fogs: 9, Asked: []string{"f1"}, Hops: 2}},
		{Progress: proto.Progress{Cursor: []byte{2}, Fogs: 9, Unreached: []string{"f7"}}},
		{Blocks: []model.Block{{ID: "c"}}, Progress: proto.Progress{Fogs: 9, Asked: []string{"f1", "f2"}, Hops: 1}},
	}
	mux := new(wire.Mux)
	proto.Find.Handle(mux, func(_ context.Context, req *proto.FindRequest) (*proto.BlockPage, error) {
		return &pages[append(req.Paging.Cursor, 0)[0]], nil
	})
	c := connect(t, client.Config{}, mux)

	var explained client.Explanation
	blocks, err := collect(c.FindBlock(t.Context(), client.Query{Explain: &explained}))
	require.ErrorIs(t, err, client.ErrPartial)
	require.ErrorContains(t, err, "f7")
	require.Equal(t, "abc", fmt.Sprint(blocks[0].ID, blocks[1].ID, blocks[2].ID))
	require.Equal(t, client.Explanation{Fogs: 9, FogsAsked: 2, Hops: 2}, explained)

	blocks, err = collect(c.FindBlock(t.Context(), client.Query{Limit: 1}))
	require.NoError(t, err)
	require.Len(t, blocks, 1)
}
