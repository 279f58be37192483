package client_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/simclock"
	"github.com/elfstore/elfstore/internal/wire"
)

func TestAWaiterRenewsByAskingAndAHolderByItself(t *testing.T) {
	t.Parallel()
	var polls, renewals atomic.Int32
	var granted atomic.Bool
	mux := new(wire.Mux)
	proto.ShareLock.Handle(mux, func(_ context.Context, req *proto.LockRequest) (*proto.LockReply, error) {
		switch req.Action {
		case proto.LockAwait:
			polls.Add(1)
		case proto.LockRenew:
			renewals.Add(1)
		default:
		}
		return &proto.LockReply{Seat: proto.Seat{Fog: "fog", Tenure: 1}, Queued: !granted.Load(), Lease: time.Hour}, nil
	})
	clock := simclock.New()
	l, err := connect(t, client.Config{Host: host.Host{Clock: clock}}, mux).NewLocker("s", "b", nil)
	require.NoError(t, err)
	defer l.Close()
	result := make(chan error, 1)
	go func() { result <- l.Lock(t.Context(), client.LockProtectedRead, 0, 0) }()

	for range 30 {
		before := polls.Load()
		clock.Advance(time.Minute)
		require.Eventually(t, func() bool { return polls.Load() > before }, time.Minute, time.Millisecond)
	}
	require.Zero(t, renewals.Load())

	granted.Store(true)
	require.NoError(t, <-result)
	require.Eventually(t, func() bool {
		clock.Advance(time.Minute)
		return renewals.Load() > 0
	}, time.Minute, 10*time.Millisecond)
}
