package wire

import (
	"context"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/simnet"
)

func (r *rig) tickUntilEnded(t *testing.T, s *Session, each func()) {
	t.Helper()
	require.Eventually(t, func() bool {
		each()
		r.tick(1)
		return s.ctx.Err() != nil
	}, patience, time.Millisecond)
}

func TestASilentPeerEndsTheSessionAndItsCalls(t *testing.T) {
	r := newRig()
	s := r.start(t)
	r.cut()
	failed := make(chan error, 2)
	go func() { failed <- put(t.Context(), s, make([]byte, 2<<20)) }()
	go func() { failed <- put(t.Context(), s, nil) }()
	r.tickUntilEnded(t, s, func() {})
	for range 2 {
		err := await(t, failed)
		require.ErrorIs(t, err, model.Unreachable)
		require.ErrorContains(t, err, "gone silent")
	}
}

func TestSilenceIsNoticedThoughEveryCallGivesUpSooner(t *testing.T) {
	r := newRig()
	s := r.start(t)
	r.cut()
	r.tickUntilEnded(t, s, func() {
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		_, err := echo.Call(ctx, s, &note{})
		assert.Error(t, err)
	})
}

func TestAnIdleSessionSendsNothingAndOutlastsAnOutage(t *testing.T) {
	r := newRig()
	s := r.start(t)
	requireEcho(t, s, "before")
	before := r.client.Link().Traffic()
	r.tick(20)
	heal := r.cut()
	r.tick(20)
	heal()
	require.Equal(t, before, r.client.Link().Traffic())
	requireEcho(t, s, "after")
}

func TestASlowHandlerIsNotSilence(t *testing.T) {
	t.Parallel()
	r := newRig()
	r.heartbeat = minBeat
	custom.Handle(r.mux, func(_ context.Context, n *note) (*note, error) {
		time.Sleep((model.MissedBeats + 2) * minBeat)
		return n, nil
	})
	_, err := custom.Call(t.Context(), r.start(t), &note{})
	require.NoError(t, err)
}

// The first write alone takes longer than three beats, so the fog has not even
// seen a request when the dialler would give up.
func TestAFullSlowLinkIsNotADeadOne(t *testing.T) {
	t.Parallel()
	r := newRig()
	r.heartbeat = minBeat
	r.serve(t)
	sessions := []*Session{r.dial(t), r.dial(t)}
	r.client.Link().SetShape(simnet.Shape{BitsPerSecond: 1e6})
	var writers sync.WaitGroup
	for _, s := range sessions {
		writers.Go(func() { assert.NoError(t, put(t.Context(), s, randomBytes(narrowBytes))) })
	}
	writers.Wait()
}

func TestALinkDialsOnceAndAgainAfterABreak(t *testing.T) {
	r := newRig()
	link := NewLink(func(ctx context.Context) (*Session, error) { return r.dialer.Dial(ctx, fogAddr) })
	defer link.Close()
	_, err := echo.Call(t.Context(), link, &note{})
	require.True(t, model.Transient(err), "%v", err)

	greeted := make(chan struct{}, 100)
	r.greet = func(Hello) error {
		greeted <- struct{}{}
		return nil
	}
	r.serve(t)
	var callers sync.WaitGroup
	for range 10 {
		callers.Go(func() { assert.NoError(t, put(t.Context(), link, nil)) })
	}
	callers.Wait()
	require.Len(t, greeted, 1)

	s, err := link.Session(t.Context())
	require.NoError(t, err)
	r.fog.Reset()
	await(t, s.Done())
	requireEcho(t, link, "again")
	require.Len(t, greeted, 2)

	link.Close()
	_, err = echo.Call(t.Context(), link, &note{})
	require.ErrorContains(t, err, "has been closed")
}

func TestStoppingTheServerEndsItsHandlers(t *testing.T) {
	r := newRig()
	began, returned := make(chan struct{}), false
	custom.Handle(r.mux, func(ctx context.Context, _ *note) (*note, error) {
		close(began)
		<-ctx.Done()
		returned = true
		return nil, ctx.Err()
	})
	stop := r.serve(t)
	call, err := custom.Open(t.Context(), r.dial(t), &note{})
	require.NoError(t, err)
	require.NoError(t, call.Flush())
	await(t, began)
	stop()
	require.True(t, returned)
	require.True(t, model.Transient(call.Finish(nil)))
}

func TestASessionWithManyWaitingCallsEndsWithoutSpinning(t *testing.T) {
	r := newRig()
	var began sync.WaitGroup
	custom.HandleStream(r.mux, func(_ context.Context, n *note, c *Call) (*note, error) {
		began.Done()
		return n, c.Recv(n)
	})
	stop := r.serve(t)
	s := r.dial(t)
	var callers sync.WaitGroup
	for range maxCalls {
		began.Add(1)
		callers.Go(func() {
			_, err := custom.Call(t.Context(), s, &note{})
			assert.ErrorIs(t, err, model.Unreachable)
		})
	}
	began.Wait()
	before := cpuTime(t)
	s.Close()
	stop()
	callers.Wait()
	require.Less(t, cpuTime(t)-before, 2*time.Second, "each call that spins takes a 10 ms slice, again and again")
}

func TestAbandonedCallsThatAreSlowToEndMakeOthersWait(t *testing.T) {
	r := newRig()
	began, finish := make(chan struct{}), make(chan struct{})
	custom.Handle(r.mux, func(_ context.Context, n *note) (*note, error) {
		began <- struct{}{}
		<-finish
		return n, nil
	})
	s := r.start(t)
	for range maxStreams {
		ctx, abandon := context.WithCancel(t.Context())
		go func() {
			<-began
			abandon()
		}()
		_, err := custom.Call(ctx, s, &note{})
		require.ErrorIs(t, err, context.Canceled)
	}
	brief, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := echo.Call(brief, s, &note{})
	close(finish)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	_, err = echo.Call(t.Context(), s, &note{})
	require.NoError(t, err, "the session has lasted")
}

func cpuTime(t *testing.T) time.Duration {
	var usage syscall.Rusage
	require.NoError(t, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano())
}
