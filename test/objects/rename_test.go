package objects

import (
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

func TestABlockCanBeRecreatedWhileAPartKeepsItsBytes(t *testing.T) {
	s := newStore(t, sim.Options{})
	old, err := s.edit(client.Change{Action: client.EditRecreate, ID: "b", Sources: []client.Source{s.stage("1", []byte("old"))}})
	require.NoError(t, err)
	now, err := s.edit(
		client.Change{Action: client.EditRecreate, ID: "b", Sources: []client.Source{s.stage("2", []byte("new"))}},
		client.Change{Action: client.EditCreate, ID: "b", Part: true, Sources: []client.Source{{ID: "b"}}},
	)
	require.NoError(t, err)
	require.Equal(t, [2]uint64{old[0].Seq + 1, 1}, [2]uint64{now[0].Seq, now[0].Version})
	require.Equal(t, "new", string(s.read("b")))
	stream, err := s.GetStreamMeta(t.Context(), "s", &client.MetaOptions{Latest: true})
	require.NoError(t, err)
	require.Equal(t, [3]uint64{1, now[0].Seq, now[0].Seq}, [3]uint64{uint64(stream.Blocks), stream.FirstSeq, stream.LastSeq})

	r, err := s.GetBlock(t.Context(), "s", "b", &client.GetOptions{Part: true})
	require.NoError(t, err)
	defer r.Close()
	kept, err := io.ReadAll(r)
	require.NoError(t, err)
	require.Equal(t, "old", string(kept))
	_, err = s.GetBlock(t.Context(), "s", "b", &client.GetOptions{Part: true, AnyVersion: true})
	require.ErrorIs(t, err, client.ErrInvalid)
}
