package registry

import (
	"bytes"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
)

const (
	// maxTokens keeps the roster within one message.
	maxTokens = 2000
	// maxRevoked is how many revocations are remembered, for the sake of retries.
	maxRevoked = 64
)

func grant(r *proto.Roster, token *proto.TokenEntry) error {
	i := slices.IndexFunc(r.Tokens, func(t proto.TokenEntry) bool { return t.ID == token.ID })
	switch {
	case i >= 0 && bytes.Equal(r.Tokens[i].Hash, token.Hash):
	case i >= 0 || slices.Contains(r.Revoked, token.ID):
		return model.Errorf(model.Conflict, "token id %s has been used; create the token again", token.ID)
	case len(r.Tokens) >= maxTokens:
		return model.Errorf(model.Conflict, "the federation has %d tokens, which is the limit; revoke some", maxTokens)
	default:
		r.Tokens = append(r.Tokens, *token)
	}
	return nil
}

func revoke(r *proto.Roster, id model.ID) error {
	if slices.Contains(r.Revoked, id) {
		return nil
	}
	before := len(r.Tokens)
	if r.Tokens = slices.DeleteFunc(r.Tokens, func(t proto.TokenEntry) bool { return t.ID == id }); len(r.Tokens) == before {
		return model.Errorf(model.NotFound, "no token has the id %s; see elfctl token list", id)
	}
	if !slices.ContainsFunc(r.Tokens, func(t proto.TokenEntry) bool { return t.Role == trust.Admin && t.Prefix == "" }) {
		return model.Errorf(model.Conflict, "%s is the last admin token; create another first", id)
	}
	r.Revoked = append(r.Revoked[max(len(r.Revoked)+1-maxRevoked, 0):], id)
	return nil
}
