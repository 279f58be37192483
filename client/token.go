package client

import (
	"context"
	"strconv"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/trust"
)

// Role is what a token allows.
type Role string

// The roles.
const (
	// RoleRead reads and searches.
	RoleRead Role = "read"
	// RoleWrite also creates, changes and deletes streams and blocks.
	RoleWrite Role = "write"
	// RoleAdmin also operates the federation and manages its tokens.
	RoleAdmin Role = "admin"
	// RoleEdge lets edges join, and nothing else.
	RoleEdge Role = "edge"
	// RoleFog lets fogs join. A fog is trusted with everything.
	RoleFog Role = "fog"
)

// Token describes a token, without its secrets.
type Token struct {
	ID   string
	Role Role
	// Prefix, if set, limits it to the streams whose names start so.
	Prefix  string
	Created time.Time
}

// Credentials are a new token and its secrets, which cannot be had again.
type Credentials struct {
	ID string
	// Token is the text for Config.Token.
	Token string
	// The S3 keys carry the same rights. They are empty for an edge or a fog.
	S3AccessKey, S3SecretKey string
}

// Identity is what a fog grants this client.
type Identity struct {
	// Secured is false at an open fog, where everyone has RoleAdmin.
	Secured bool
	TokenID string
	Role    Role
	Prefix  string
}

// Whoami asks what this client may do. The fog answers from memory.
func (c *Client) Whoami(ctx context.Context) (Identity, error) {
	s, err := call(ctx, c, proto.Whoami, new(proto.Empty))
	if err != nil {
		return Identity{}, err
	}
	id := Identity{Secured: s.Secured, Role: Role(s.Role), Prefix: s.Prefix}
	if s.Secured {
		id.TokenID = s.Token.String()
	}
	return id, nil
}

// CreateToken makes a token, which works at once at every fog that can reach the
// registry. An empty prefix allows every stream.
func (c *Client) CreateToken(ctx context.Context, role Role, prefix string) (Credentials, error) {
	if err := trust.ValidGrant(trust.Role(role), prefix); err != nil {
		return Credentials{}, err
	}
	token := trust.NewToken(orZero(c.fogs.credential).Pin)
	key, err := call(ctx, c, proto.CreateToken, &proto.TokenEntry{ID: token.ID, Role: trust.Role(role), Prefix: prefix, Hash: token.Hash()})
	if err != nil {
		return Credentials{}, err
	}
	return Credentials{ID: token.ID.String(), Token: token.Text(), S3AccessKey: key.Access, S3SecretKey: key.Secret}, nil
}

// ListTokens returns the tokens in force, oldest first.
func (c *Client) ListTokens(ctx context.Context) ([]Token, error) {
	list, err := call(ctx, c, proto.ListTokens, new(proto.Empty))
	if err != nil {
		return nil, err
	}
	tokens := make([]Token, len(list.Tokens))
	for i, t := range list.Tokens {
		tokens[i] = Token{ID: t.ID.String(), Role: Role(t.Role), Prefix: t.Prefix, Created: time.Unix(t.CreatedSeconds, 0).UTC()}
	}
	return tokens, nil
}

// RevokeToken ends a token, and the connections that use it. Nodes that joined
// with it stay. The last admin token that has no prefix is refused, with ErrConflict.
func (c *Client) RevokeToken(ctx context.Context, id string) error {
	n, err := strconv.ParseUint(id, 16, 64)
	if err != nil || n == 0 {
		// What was given may be a secret, so it is not quoted.
		return model.Errorf(model.Invalid, "a token's id is 16 hexadecimal digits; see elfctl token list")
	}
	_, err = call(ctx, c, proto.RevokeToken, &proto.RevokeRequest{ID: model.ID(n)})
	return err
}

// credentialOf returns nil for no token.
func credentialOf(text string) (*trust.Credential, error) {
	if text == "" {
		return nil, nil
	}
	token, err := trust.ParseToken(text)
	return &trust.Credential{Pin: token.Pin, Token: &token}, err
}
