package registry

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
)

func TestTwoAdminsCannotRevokeEachOther(t *testing.T) {
	r := &proto.Roster{Tokens: []proto.TokenEntry{{ID: 1, Role: trust.Admin}, {ID: 2, Role: trust.Admin}, {ID: 3, Role: trust.Admin, Prefix: "p"}}}
	require.NoError(t, revoke(r, 1))
	require.ErrorIs(t, revoke(r, 2), model.Conflict)
}

func TestGrantsAndRevocationsCanBeRetried(t *testing.T) {
	r := &proto.Roster{Tokens: []proto.TokenEntry{{ID: 1, Role: trust.Admin}}}
	token := &proto.TokenEntry{ID: 2, Role: trust.Read, Hash: []byte{2}}
	require.NoError(t, grant(r, token))
	require.NoError(t, grant(r, token))
	require.Len(t, r.Tokens, 2)
	require.ErrorIs(t, grant(r, &proto.TokenEntry{ID: 2, Hash: []byte{3}}), model.Conflict)
	require.NoError(t, revoke(r, 2))
	require.NoError(t, revoke(r, 2))
	require.ErrorIs(t, grant(r, token), model.Conflict, "a late retry brings nothing back")
	require.ErrorIs(t, revoke(r, 9), model.NotFound)
}
