package client_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

func statFog(answer func() error) *wire.Mux {
	mux := new(wire.Mux)
	proto.Stat.Handle(mux, func(context.Context, *proto.StatRequest) (*model.Block, error) { return &model.Block{}, answer() })
	return mux
}

// brokenNetwork never connects to two of its addresses.
type brokenNetwork struct{ host.Network }

func (n brokenNetwork) Dial(ctx context.Context, addr string) (net.Conn, error) {
	switch addr {
	case "refusing:7400":
		return nil, errors.New("connection refused")
	case "silent:7400":
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return n.Network.Dial(ctx, addr)
}

var brokenHost = host.Host{Network: brokenNetwork{host.Host{}.OrReal().Network}}

func TestFailsOverPastEveryKindOfBadAddress(t *testing.T) {
	t.Parallel()
	cfg := client.Config{Host: brokenHost, Fogs: []string{"refusing", "silent", muteListener(t).Addr().String()}}
	c := connect(t, cfg, statFog(func() error { return errBusy }), statFog(func() error { return nil }))
	_, err := c.StatBlock(t.Context(), "s", "b")
	require.NoError(t, err)
}

func TestGivesUpSoonWhenNothingAccepts(t *testing.T) {
	t.Parallel()
	for _, fogs := range [][]string{{"refusing"}, {"silent"}, {"silent", "refusing"}} {
		t.Run(strings.Join(fogs, "+"), func(t *testing.T) {
			t.Parallel()
			_, err := connect(t, client.Config{Host: brokenHost, Fogs: fogs, Timeout: time.Hour}).Status(t.Context())
			require.ErrorIs(t, err, client.ErrUnavailable)
			require.ErrorContains(t, err, fogs[0]+":7400")
		})
	}
}

func TestTimeoutKeepsTheFogsExplanation(t *testing.T) {
	t.Parallel()
	c := connect(t, client.Config{Timeout: 2 * time.Second}, statFog(func() error { return errBusy }))
	_, err := c.StatBlock(t.Context(), "s", "b")
	require.ErrorIs(t, err, client.ErrUnavailable)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.ErrorContains(t, err, errBusy.Message)
}

func TestRefusalIsNotRetried(t *testing.T) {
	var calls atomic.Int32
	c := connect(t, client.Config{}, statFog(func() error {
		calls.Add(1)
		return model.Errorf(model.Unavailable, "full").Because(model.NoSpace)
	}))
	_, err := c.StatBlock(t.Context(), "s", "b")
	require.ErrorIs(t, err, client.ErrNoSpace)
	require.ErrorIs(t, err, client.ErrUnavailable)
	require.EqualValues(t, 1, calls.Load())
}

func TestCancelAndCloseEndCalls(t *testing.T) {
	before := goleak.IgnoreCurrent()
	t.Cleanup(func() { goleak.VerifyNone(t, before) })
	ctx, cancel := context.WithCancel(t.Context())
	c := connect(t, client.Config{Timeout: time.Hour}, statFog(func() error { cancel(); return errBusy }))
	_, err := c.StatBlock(ctx, "s", "b")
	require.ErrorIs(t, err, context.Canceled)
	require.NoError(t, c.Close())
	_, err = c.StatBlock(t.Context(), "s", "b")
	require.ErrorContains(t, err, "closed")
}

func TestBadInputIsRefusedBeforeConnecting(t *testing.T) {
	c, ctx, x := connect(t, client.Config{Host: brokenHost, Fogs: []string{"silent"}}), t.Context(), strings.NewReader("x")
	second := func(_ any, err error) error { return err }
	create := func(s client.StreamSettings) error {
		return second(c.CreateStream(ctx, "s", &client.CreateOptions{Settings: s}))
	}
	put := func(o client.PutOptions) error { return second(c.PutBlock(ctx, "s", "b", x, &o)) }
	for name, err := range map[string]error{
		"url":           second(client.New(client.Config{Fogs: []string{"http://fog:7400"}})),
		"reliability":   create(client.StreamSettings{Reliability: 1}),
		"bounds":        create(client.StreamSettings{MinReplicas: 3, MaxReplicas: 2}),
		"no version":    second(c.UpdateStreamMeta(ctx, "s", client.StreamUpdate{Meta: map[string]string{"a": "b"}})),
		"label":         put(client.PutOptions{Labels: map[string]string{"a=": ""}}),
		"size":          put(client.PutOptions{SizeBytes: client.MaxBlockBytes + 1}),
		"end first":     put(client.PutOptions{Time: time.Unix(9, 0), End: time.Unix(8, 0)}),
		"end alone":     put(client.PutOptions{End: time.Unix(8, 0)}),
		"far future":    put(client.PutOptions{Time: time.Unix(1<<40, 0)}),
		"nil reader":    second(c.PutBlock(ctx, "s", "b", nil, nil)),
		"update, no id": second(c.UpdateBlock(ctx, "s", "", x, nil)),
		"offset":        second(c.GetBlock(ctx, "s", "b", &client.GetOptions{OffsetBytes: -1})),
		"long lease":    second(c.OpenStream(ctx, "s", 25*time.Hour)),
		"backwards":     second(collect(c.FindBlock(ctx, client.Query{From: time.Unix(9, 0), To: time.Unix(8, 0)}))),
		"list, no name": second(collect(c.ListBlocks(ctx, ""))),
	} {
		require.ErrorIs(t, err, client.ErrInvalid, name)
	}
}
