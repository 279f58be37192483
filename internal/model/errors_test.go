package model

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestErrorsMatchTheirKindReasonAndCauses(t *testing.T) {
	err := fmt.Errorf("put: %w", Errorf(Conflict, "%w and %w", io.EOF, fs.ErrExist).Because(Exists))
	for _, target := range []error{Conflict, Exists, io.EOF, fs.ErrExist} {
		require.ErrorIs(t, err, target)
	}
	require.NotErrorIs(t, err, NotFound)
	require.NotErrorIs(t, err, StaleVersion)
}

func TestEveryErrorHasAKindOnTheWire(t *testing.T) {
	for err, want := range map[error]Kind{
		io.EOF:                      Internal,
		context.Canceled:            Unavailable,
		context.DeadlineExceeded:    Unavailable,
		NotFound:                    NotFound,
		fmt.Errorf("x: %w", Denied): Denied,
		Errorf(Unavailable, "%w", Errorf(Invalid, "inner")): Unavailable,
	} {
		require.Equal(t, want, AsError(err).Kind, "%v", err)
		require.Equal(t, err.Error(), AsError(err).Message)
	}
}

func TestMessagesAreOneLine(t *testing.T) {
	joined := errors.Join(io.EOF, fs.ErrClosed)
	require.EqualError(t, AsError(joined), "EOF; file already closed")
	require.EqualError(t, Errorf(Internal, "sync: %w", joined), "sync: EOF; file already closed")
}

func TestOnlyPassingTroubleIsTransient(t *testing.T) {
	for reason, want := range map[Reason]bool{
		"": true, Unreachable: true, NotLeader: true, Restart: true,
		TargetUnmet: false, NoSpace: false, Partial: false, Corrupt: false,
	} {
		require.Equal(t, want, Transient(Errorf(Unavailable, "x").Because(reason)), reason)
	}
	require.False(t, Transient(Errorf(Internal, "x")))
	require.False(t, Transient(nil))
}
