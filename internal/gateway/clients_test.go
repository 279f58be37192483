package gateway

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

func TestClientsAreSharedBoundedAndSparedWhileInUse(t *testing.T) {
	admin := sim.New(t, sim.Options{Fogs: 1, EdgesPerFog: -1, Secure: true}).Client()
	clients := NewClients(admin.Config, true)
	defer clients.Close()
	// The base configuration's own token is never lent.
	for _, token := range []string{"", "guess"} {
		_, _, err := clients.Acquire(t.Context(), token)
		require.ErrorIs(t, err, client.ErrToken)
	}
	busy, release, err := clients.Acquire(t.Context(), admin.Config.Token)
	require.NoError(t, err)
	defer release()
	for range maxIdleClients + 2 {
		made, err := admin.CreateToken(t.Context(), client.RoleRead, "")
		require.NoError(t, err)
		_, release, err := clients.Acquire(t.Context(), made.Token)
		require.NoError(t, err)
		release()
	}
	require.Len(t, clients.byToken, maxIdleClients)
	again, release, err := clients.Acquire(t.Context(), admin.Config.Token)
	require.NoError(t, err)
	defer release()
	require.Same(t, busy, again)
	_, err = busy.Whoami(t.Context())
	require.NoError(t, err)
}
