package wire

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestCallsInTurnShareOneStream(t *testing.T) {
	r := newRig()
	custom.Handle(r.mux, func(context.Context, *note) (*note, error) { return nil, model.Errorf(model.NotFound, "no") })
	s := r.start(t)
	requireEcho(t, s, "first")
	first := s.idle[0]
	for _, size := range []int{0, 1, smallBytes, model.ChunkBytes + 1, 1 << 20} {
		requireEcho(t, s, strings.Repeat("x", size))
		require.NoError(t, put(t.Context(), s, randomBytes(size)))
		_, err := custom.Call(t.Context(), s, &note{})
		require.ErrorIs(t, err, model.NotFound)
	}
	require.Equal(t, []*stream{first}, s.idle)
}

func TestMoreCallersThanSlotsAllGetTheirOwnReply(t *testing.T) {
	r := newRig()
	var arrived sync.WaitGroup
	arrived.Add(maxCalls)
	places := make(chan struct{}, maxCalls)
	custom.Handle(r.mux, func(_ context.Context, n *note) (*note, error) {
		select {
		case places <- struct{}{}:
			arrived.Done()
		default:
		}
		arrived.Wait()
		return n, nil
	})
	s := r.start(t)
	var callers sync.WaitGroup
	for i := range int64(maxCalls + 50) {
		callers.Go(func() {
			if reply, err := custom.Call(t.Context(), s, &note{Size: i}); assert.NoError(t, err) {
				assert.Equal(t, i, reply.Size)
			}
		})
	}
	callers.Wait()
	require.Len(t, s.idle, maxIdle)
	require.Eventually(t, func() bool {
		r.tick(1)
		return s.yamux.NumStreams() <= 4
	}, patience, time.Millisecond, "unused streams are closed")
}

func TestErrorsKeepKindReasonAndLeader(t *testing.T) {
	r := newRig()
	custom.Handle(r.mux, func(context.Context, *note) (*note, error) {
		e := model.Errorf(model.Unavailable, "ask another").Because(model.NotLeader)
		e.Leader = "fog-2"
		return nil, fmt.Errorf("catalog: %w", e)
	})
	_, err := custom.Call(t.Context(), r.start(t), &note{})
	require.Equal(t, &model.Error{Kind: model.Unavailable, Reason: model.NotLeader, Leader: "fog-2", Message: "catalog: ask another"}, err)
}

func TestRefusedCallsLeaveTheSessionUsable(t *testing.T) {
	r := newRig()
	r.mux.Authorize = func(_ *Session, _ string, access Access, _ any) error {
		if access == AccessWrite {
			return model.Errorf(model.Denied, "read only")
		}
		return nil
	}
	s := r.start(t)
	_, err := custom.Call(t.Context(), s, &note{})
	require.ErrorContains(t, err, `does not serve "custom"`)
	_, err = Method[[]int, note]{Name: echo.Name}.Call(t.Context(), s, &[]int{1, 2, 3})
	require.ErrorIs(t, err, model.Invalid)
	_, err = echo.Call(t.Context(), s, &note{Text: strings.Repeat("x", MaxMessageBytes)})
	require.ErrorContains(t, err, "limit of 4 MiB")
	require.ErrorIs(t, put(t.Context(), s, []byte("x")), model.Denied)
	requireEcho(t, s, "still here")
}

func TestAnEndlessUploadHearsAnEarlyRefusal(t *testing.T) {
	r := newRig()
	custom.HandleStream(r.mux, func(context.Context, *note, *Call) (*note, error) {
		return nil, model.Errorf(model.Unavailable, "full").Because(model.NoSpace)
	})
	s := r.start(t)
	chunk := model.NewChunk(randomBytes(model.ChunkBytes))
	for range 3 {
		call, err := custom.Open(t.Context(), s, &note{})
		require.NoError(t, err)
		for sent := 0; err == nil; sent += model.ChunkBytes {
			require.Less(t, sent, 256<<20)
			err = call.WriteChunk(chunk)
		}
		require.ErrorIs(t, err, model.NoSpace)
		call.Close()
		require.NoError(t, put(t.Context(), s, randomBytes(100_000)), "unread chunks must not leak into the next call")
	}
}

func TestCancellingEndsAWaitingCallAndItsLateReplyGoesNowhere(t *testing.T) {
	r := newRig()
	ctx, cancel := context.WithCancel(t.Context())
	release := make(chan struct{})
	custom.Handle(r.mux, func(context.Context, *note) (*note, error) {
		cancel()
		<-release
		return &note{Text: "late"}, nil
	})
	s := r.start(t)
	_, err := custom.Call(ctx, s, &note{})
	close(release)
	require.ErrorIs(t, err, context.Canceled)
	require.ErrorIs(t, err, model.Unavailable)
	requireEcho(t, s, "mine")
}

func TestCancellingEndsAnUploadThatNobodyReads(t *testing.T) {
	r := newRig()
	ctx, cancel := context.WithCancel(t.Context())
	custom.HandleStream(r.mux, func(ctx context.Context, _ *note, _ *Call) (*note, error) {
		time.AfterFunc(20*time.Millisecond, cancel)
		<-ctx.Done()
		return nil, ctx.Err()
	})
	s := r.start(t)
	call, err := custom.Open(ctx, s, &note{})
	require.NoError(t, err)
	defer call.Close()
	require.ErrorIs(t, send(call, make([]byte, 8<<20)), context.Canceled)
	require.Less(t, r.client.Link().Traffic().SentBytes, int64(5<<20), "a reader that stalls holds the writer back")
	requireEcho(t, s, "unharmed")
}

func TestClosingADownloadFreesItsHandler(t *testing.T) {
	r := newRig()
	ended := make(chan error, 1)
	custom.HandleStream(r.mux, func(_ context.Context, _ *note, c *Call) (_ *note, err error) {
		for chunk := model.NewChunk(make([]byte, model.ChunkBytes)); err == nil; {
			err = c.WriteChunk(chunk)
		}
		ended <- err
		return nil, err
	})
	call, err := custom.Open(t.Context(), r.start(t), &note{})
	require.NoError(t, err)
	_, err = call.Payload().Next()
	require.NoError(t, err)
	call.Close()
	call.Close()
	require.ErrorIs(t, await(t, ended), model.Unavailable)
	require.ErrorIs(t, call.Finish(nil), model.Unavailable)
}

func TestTheHandlerKnowsTheCallersDeadline(t *testing.T) {
	r := newRig()
	custom.Handle(r.mux, func(ctx context.Context, _ *note) (*note, error) {
		deadline, _ := ctx.Deadline()
		return &note{Size: int64(time.Until(deadline))}, nil
	})
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	reply, err := custom.Call(ctx, r.start(t), &note{})
	require.NoError(t, err)
	require.Less(t, time.Duration(reply.Size), time.Hour-400*time.Millisecond)
	require.Greater(t, time.Duration(reply.Size), 59*time.Minute)
}

func TestAWatchRunsUntilEitherEndLeaves(t *testing.T) {
	r := newRig()
	ended := make(chan struct{})
	custom.HandleStream(r.mux, func(ctx context.Context, n *note, c *Call) (*note, error) {
		ctx = c.UntilHangup(ctx)
		if err := c.Send(&note{Text: "beat"}); err != nil || n.Text == "once" {
			return n, err
		}
		<-ctx.Done()
		close(ended)
		return n, nil
	})
	s := r.start(t)
	for _, mode := range []string{"once", "for ever"} {
		call, err := custom.Open(t.Context(), s, &note{Text: mode})
		require.NoError(t, err)
		var beat note
		require.NoError(t, call.Recv(&beat))
		require.Equal(t, "beat", beat.Text)
		if mode == "once" {
			require.Equal(t, io.EOF, call.Recv(&beat))
		}
		call.Close()
		requireEcho(t, s, mode)
	}
	await(t, ended)
}

func TestTheFogCanCallWhoeverDialled(t *testing.T) {
	r := newRig()
	r.dialer.Mux, r.dialer.Hello = newRig().mux, Hello{Role: RoleEdge, Name: "pi-1"}
	custom.Handle(r.mux, func(ctx context.Context, _ *note) (*note, error) {
		s := SessionOf(ctx)
		return echo.Call(ctx, s, &note{Text: s.Hello().Name})
	})
	reply, err := custom.Call(t.Context(), r.start(t), &note{})
	require.NoError(t, err)
	require.Equal(t, "pi-1", reply.Text)
}

func TestAMuxServesItsOwnNodeButNoStreams(t *testing.T) {
	mux := newRig().mux
	requireEcho(t, mux, "local")
	require.ErrorIs(t, put(t.Context(), mux, nil), model.Internal)
}
