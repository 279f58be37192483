// Package objects tests composed blocks and staged parts on whole federations.
package objects

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

type store struct {
	*testing.T
	*sim.Client
	federation *sim.Federation
}

func newStore(t *testing.T, opts sim.Options) store {
	f := sim.New(t, opts)
	s := store{t, f.Client(), f}
	_, err := s.CreateStream(t.Context(), "s", nil)
	require.NoError(t, err)
	return s
}

func (s store) read(id string) []byte {
	s.Helper()
	r, err := s.GetBlock(s.Context(), "s", id, nil)
	require.NoError(s, err)
	defer r.Close()
	data, err := io.ReadAll(r)
	require.NoError(s, err)
	return data
}

func (s store) stage(id string, data []byte) client.Source {
	s.Helper()
	b, err := s.StagePart(s.Context(), "s", id, bytes.NewReader(data), nil)
	require.NoError(s, err)
	return client.Source{ID: id, Part: true, Seq: b.Seq, Version: b.Version}
}

func (s store) edit(changes ...client.Change) ([]client.Block, error) {
	return s.EditBlocks(s.Context(), "s", changes, nil)
}

func (s store) names(o *client.BrowseOptions) (names []string) {
	for e, err := range s.BrowseBlocks(s.Context(), "s", o) {
		require.NoError(s, err)
		names = append(names, e.Name)
	}
	return names
}

func TestRandomEditsMatchTheSameOnSlices(t *testing.T) {
	s, random := newStore(t, sim.Options{Fogs: 1}), rand.New(rand.NewPCG(3, 4))
	ids, want := []string{"a", "b", "c"}, map[string][]byte{}
	for range 80 {
		change, data := client.Change{Action: client.EditReplace, ID: ids[random.IntN(3)]}, []byte{}
		for i := range random.IntN(4) {
			from, fresh := ids[random.IntN(3)], make([]byte, 1+random.IntN(90_000))
			switch old := want[from]; {
			case random.IntN(4) == 0:
				change.Sources, data = append(change.Sources, client.Source{LengthBytes: int64(len(fresh))}), append(data, fresh...)
			case len(old) > 0 && random.IntN(3) > 0:
				at := random.IntN(len(old))
				n := 1 + random.IntN(len(old)-at)
				change.Sources, data = append(change.Sources, client.Source{ID: from, OffsetBytes: int64(at), LengthBytes: int64(n)}), append(data, old[at:at+n]...)
			default:
				_, _ = rand.NewChaCha8([32]byte{byte(random.Int())}).Read(fresh)
				change.Sources, data = append(change.Sources, s.stage(fmt.Sprint("p", i), fresh)), append(data, fresh...)
			}
		}
		blocks, err := s.EditBlocks(t.Context(), "s", []client.Change{change}, &client.EditOptions{DiscardParts: "p"})
		require.NoError(t, err)
		want[change.ID] = data
		for id, data := range want {
			require.True(t, bytes.Equal(data, s.read(id)), id)
		}
		sum, err := s.HashBlock(t.Context(), blocks[0])
		require.NoError(t, err)
		require.Equal(t, fmt.Sprintf("%x", sha256.Sum256(data)), sum)
		now, err := s.StatBlock(t.Context(), "s", change.ID)
		require.NoError(t, err)
		require.Equal(t, []any{sum, blocks[0].Version}, []any{now.SHA256, now.Version})
	}
	stream, err := s.GetStreamMeta(t.Context(), "s", &client.MetaOptions{Latest: true})
	require.NoError(t, err)
	require.EqualValues(t, []int64{3, 3}, []int64{stream.Blocks, int64(stream.LastSeq)})
}

func TestAnEditIsAllOrNothingAndDigestsFollowTheBytes(t *testing.T) {
	s := newStore(t, sim.Options{Fogs: 1})
	attributes := map[string]string{"mode": "644", "digest.md5": "x"}
	a, err := s.PutBlock(t.Context(), "s", "d/a", strings.NewReader("hello"), &client.PutOptions{Attributes: func() map[string]string { return attributes }})
	require.NoError(t, err)
	rename := func(version uint64) ([]client.Block, error) {
		return s.edit(client.Change{Action: client.EditDelete, ID: "d/a"},
			client.Change{Action: client.EditCreate, ID: "b", Attributes: a.Attributes, Sources: []client.Source{{ID: "d/a", Seq: a.Seq, Version: version}}})
	}
	_, err = rename(2)
	require.ErrorIs(t, err, client.ErrStaleVersion)
	require.Equal(t, []string{"d/"}, s.names(&client.BrowseOptions{Delimiter: "/"}))
	blocks, err := rename(1)
	require.NoError(t, err)
	require.Equal(t, []any{a.SHA256, attributes, []string{"b"}}, []any{blocks[1].SHA256, blocks[1].Attributes, s.names(nil)})

	blocks, err = s.edit(client.Change{Action: client.EditUpdate, ID: "b", Sources: []client.Source{{ID: "b"}}, Attributes: map[string]string{"mode": "600"}})
	require.NoError(t, err)
	require.Equal(t, map[string]string{"mode": "600", "digest.md5": "x"}, blocks[0].Attributes)
	b, err := s.UpdateBlock(t.Context(), "s", "b", strings.NewReader("z"), nil)
	require.NoError(t, err)
	require.Equal(t, map[string]string{"mode": "600"}, b.Attributes)

	// More equal pieces than one page of them holds.
	_, err = s.edit(client.Change{Action: client.EditCreate, ID: "many", Sources: slices.Repeat([]client.Source{{ID: "b"}}, 2100)})
	require.NoError(t, err)
	require.Equal(t, strings.Repeat("z", 2100), string(s.read("many")))

	failing := io.MultiReader(bytes.NewReader(make([]byte, 640<<10)), iotest.ErrReader(errors.New("wrong checksum")))
	_, err = s.StagePart(t.Context(), "s", "p", failing, &client.StageOptions{SizeBytes: 640 << 10})
	require.ErrorIs(t, err, client.ErrInvalid)
	require.Empty(t, s.names(&client.BrowseOptions{Parts: true}))
}

func TestAPartIsNeverRecoveredAsTheWhole(t *testing.T) {
	s := newStore(t, sim.Options{Fogs: 1})
	_, err := s.edit(client.Change{Action: client.EditCreate, ID: "big", Sources: []client.Source{s.stage("big", []byte("one")), s.stage("more", []byte("two"))}})
	require.NoError(t, err)
	fog := s.federation.Fogs()[0]
	fog.Kill()
	require.NoError(t, fog.Wipe())
	require.NoError(t, fog.Start())
	<-fog.Ready()
	s.Client = s.federation.Client()
	require.Eventually(t, func() bool {
		_, _ = s.Recover(t.Context(), nil) // it may come before the edges have returned
		stream, err := s.GetStreamMeta(t.Context(), "s", &client.MetaOptions{Latest: true})
		return err == nil && stream.Blocks > 0
	}, time.Minute, 50*time.Millisecond)
	names := s.names(nil)
	require.Len(t, names, 2)
	require.Regexp(t, `^\.parts/big\.[0-9a-f]{32}$`, names[0])
	require.Equal(t, "onetwo", string(s.read(names[0]))+string(s.read(names[1])))
}

func TestPuttingAComposedBlockAgainSucceedsWithTheSameBytes(t *testing.T) {
	s := newStore(t, sim.Options{Fogs: 1})
	_, err := s.edit(client.Change{Action: client.EditCreate, ID: "b", Sources: []client.Source{s.stage("p", []byte("one")), {LengthBytes: 1}}})
	require.NoError(t, err)
	b, err := s.PutBlock(t.Context(), "s", "b", strings.NewReader("one\x00"), nil)
	require.NoError(t, err)
	require.EqualValues(t, 1, b.Version)
	_, err = s.PutBlock(t.Context(), "s", "b", strings.NewReader("two\x00"), nil)
	require.ErrorIs(t, err, client.ErrExists)
}

func TestACutOffSiteNeverServesAPartAsTheWhole(t *testing.T) {
	s := newStore(t, sim.Options{EdgesPerFog: 1})
	_, err := s.CreateStream(t.Context(), "wide", &client.CreateOptions{Settings: client.StreamSettings{MinReplicas: 3}})
	require.NoError(t, err)
	_, err = s.StagePart(t.Context(), "wide", "big", strings.NewReader("one"), nil)
	require.NoError(t, err)
	_, err = s.EditBlocks(t.Context(), "wide", []client.Change{{Action: client.EditCreate, ID: "big", Sources: []client.Source{{ID: "big", Part: true}, {LengthBytes: 3}}}}, nil)
	require.NoError(t, err)
	_, err = s.PutBlock(t.Context(), "wide", "plain", strings.NewReader("whole"), nil)
	require.NoError(t, err)

	site := s.federation.Fogs()[2]
	local := site.Client()
	get := func(id string) error {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		r, err := local.GetBlock(ctx, "wide", id, &client.GetOptions{AnyVersion: true})
		if err == nil {
			_ = r.Close()
		}
		return err
	}
	// Edges hear of commits lazily, and in order.
	for pause := s.federation.Heartbeat(); ; pause *= 2 {
		time.Sleep(pause)
		heal := s.federation.CutUplinks(site)
		if err = get("plain"); err == nil {
			break
		}
		require.Less(t, pause, 5*time.Second, err)
		heal()
	}
	require.ErrorIs(t, get("big"), client.ErrUnavailable)
}
