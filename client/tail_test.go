package client_test

import (
	"context"
	"fmt"
	"iter"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// tailed is a stream, with what the tests of tail do to it.
type tailed struct {
	*testing.T
	c    *sim.Client
	name string
}

func newTailed(t *testing.T, c *sim.Client, name string, settings client.StreamSettings) tailed {
	_, err := c.CreateStream(t.Context(), name, &client.CreateOptions{Settings: settings})
	require.NoError(t, err)
	return tailed{t, c, name}
}

func (s tailed) put(ids ...string) (last client.Block) {
	for _, id := range ids {
		var err error
		last, err = s.c.PutBlock(s.Context(), s.name, id, strings.NewReader("0123456789"), nil)
		require.NoError(s, err)
	}
	return last
}

func (s tailed) read(options client.TailOptions) (ids []string, err error) {
	for b, err := range s.c.Tail(s.Context(), s.name, &options) {
		if err != nil {
			return ids, err
		}
		ids = append(ids, b.ID)
	}
	return ids, nil
}

func (s tailed) follow(reader *sim.Client) func() (client.Block, error) {
	ctx, cancel := context.WithTimeout(s.Context(), time.Minute)
	next, stop := iter.Pull2(reader.Tail(ctx, s.name, &client.TailOptions{Follow: true}))
	s.Cleanup(func() { cancel(); stop() })
	return func() (client.Block, error) {
		b, err, _ := next()
		return b, err
	}
}

func TestTailResumesOrSaysWhyItCannot(t *testing.T) {
	c := sim.New(t, sim.Options{Fogs: 1}).Client()
	s := newTailed(t, c, "plain", client.StreamSettings{})
	old := s.put("a", "b", "c", "d")
	require.NoError(t, c.DeleteBlock(t.Context(), s.name, "a", nil))
	require.NoError(t, c.DeleteBlock(t.Context(), s.name, "b", nil))
	for after, want := range map[uint64][]string{0: {"c", "d"}, 1: {"c", "d"}, 3: {"d"}, 4: nil} {
		ids, err := s.read(client.TailOptions{AfterSeq: after, StreamID: old.StreamID})
		require.NoError(t, err)
		require.Equal(t, want, ids, "after %d", after)
	}
	_, err := s.read(client.TailOptions{AfterSeq: 5, Follow: true})
	require.ErrorIs(t, err, client.ErrInvalid)
	require.ErrorContains(t, err, "past the head")

	next := s.follow(c)
	for range 2 {
		_, err = next()
		require.NoError(t, err)
	}
	require.NoError(t, c.DropStream(t.Context(), s.name))
	_, err = next()
	require.ErrorIs(t, err, client.ErrNoStream)

	newTailed(t, c, s.name, client.StreamSettings{}).put("1", "2", "3", "4", "5")
	_, err = s.read(client.TailOptions{AfterSeq: old.Seq, StreamID: old.StreamID, Follow: true})
	require.ErrorIs(t, err, client.ErrConflict)
	require.ErrorContains(t, err, "created again")

	s = newTailed(t, c, "bounded", client.StreamSettings{MaxBytes: 20})
	s.put("a", "b", "c", "d")
	_, err = s.read(client.TailOptions{AfterSeq: 1})
	require.ErrorIs(t, err, client.ErrExpired)
	require.ErrorContains(t, err, "resume after 2")
	for _, after := range []uint64{0, 2} {
		ids, err := s.read(client.TailOptions{AfterSeq: after})
		require.NoError(t, err)
		require.Equal(t, []string{"c", "d"}, ids)
	}
}

func TestTailMissesAndRepeatsNothingAcrossFailover(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for elections")
	}
	f := sim.New(t, sim.Options{})
	owner, second, third := f.Fogs()[0], f.Fogs()[1], f.Fogs()[2]
	s := newTailed(t, owner.Client(third), "live", client.StreamSettings{})
	s.c = third.Client()

	seen := make(chan string, 100)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	go func() {
		defer close(seen)
		for b, err := range second.Client(third).Tail(ctx, s.name, &client.TailOptions{Follow: true}) {
			seen <- fmt.Sprint(b.Seq, " ", err)
		}
	}()
	written := 0
	expectThree := func() {
		s.put(fmt.Sprint(written), fmt.Sprint(written+1), fmt.Sprint(written+2))
		for range 3 {
			written++
			require.Equal(t, fmt.Sprint(written, " <nil>"), <-seen)
		}
	}
	expectThree()
	owner.Kill() // the catalog's leader
	expectThree()
	require.NoError(t, owner.Start())
	require.NoError(t, f.Settle(ctx))
	expectThree()
	second.Kill() // the reader's own fog
	expectThree()
}

func TestACursorContinuesAListing(t *testing.T) {
	c := sim.New(t, sim.Options{Fogs: 1}).Client()
	newTailed(t, c, "paged", client.StreamSettings{}).put("a", "b", "c", "d", "e")
	var pages []string
	for cursor := new(""); len(pages) == 0 || *cursor != ""; {
		page := ""
		for b, err := range c.FindBlock(t.Context(), client.Query{Stream: "paged", Limit: 2, Cursor: cursor}) {
			require.NoError(t, err)
			page += b.ID
		}
		pages = append(pages, page)
	}
	require.Equal(t, []string{"ab", "cd", "e"}, pages)
}

func TestATailThatFallsPagesBehindCatchesUp(t *testing.T) {
	if testing.Short() {
		t.Skip("commits thousands of blocks")
	}
	c := sim.New(t, sim.Options{Fogs: 1}).Client()
	s := newTailed(t, c, "backlog", client.StreamSettings{})
	s.put("first")
	next := s.follow(c)
	_, err := next()
	require.NoError(t, err)
	const edits, each = 3, 700
	for edit := range edits {
		changes := make([]client.Change, each)
		for i := range changes {
			changes[i] = client.Change{Action: client.EditCreate, ID: fmt.Sprint(edit, "/", i)}
		}
		_, err := c.EditBlocks(t.Context(), s.name, changes, nil)
		require.NoError(t, err)
	}
	for seq := range uint64(edits * each) {
		b, err := next()
		require.NoError(t, err)
		require.Equal(t, seq+2, b.Seq)
	}
	ids, err := s.read(client.TailOptions{AfterSeq: 1})
	require.NoError(t, err)
	require.Len(t, ids, edits*each)
}
