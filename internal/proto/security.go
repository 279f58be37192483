package proto

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/trust"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a client asks of any fog about tokens.
var (
	Whoami = method[Empty, Standing]("whoami", wire.AccessRead)
	// CreateToken records a token that the client has drawn, so that the secret
	// stays with it and a retry makes no second one.
	CreateToken = method[TokenEntry, S3Key]("token.create", wire.AccessAdmin)
	// ListTokens leaves the hashes out.
	ListTokens  = method[Empty, TokenList]("token.list", wire.AccessAdmin)
	RevokeToken = method[RevokeRequest, Empty]("token.revoke", wire.AccessAdmin)
)

// What a node asks with its token, which is good for nothing else but a fog's Join.
var (
	// EnrolEdge certifies the key that the edge showed in the TLS handshake.
	EnrolEdge = method[EdgeEntry, Enrolment]("edge.enrol", wire.AccessEdge)
	EnrolFog  = method[Empty, Enrolment]("fog.enrol", wire.AccessFog)
)

// LookUpEdge asks the registry's leader which store is enrolled under a name.
// The reply's is zero if none is.
var LookUpEdge = method[EdgeEntry, EdgeEntry]("registry.edge", wire.AccessFog)

// Standing is what a fog grants its caller. An open one grants everything.
type Standing struct {
	Secured bool       `msgpack:"s"`
	Token   model.ID   `msgpack:"i,omitempty"`
	Role    trust.Role `msgpack:"r"`
	Prefix  string     `msgpack:"p,omitempty"`
}

// TokenEntry is what the roster keeps of a token.
type TokenEntry struct {
	ID     model.ID   `msgpack:"i"`
	Role   trust.Role `msgpack:"r"`
	Prefix string     `msgpack:"p,omitempty"`
	Hash   []byte     `msgpack:"h,omitempty"`
	// CreatedSeconds is Unix time by some fog's clock, for people.
	CreatedSeconds int64 `msgpack:"t,omitempty"`
}

// S3Key signs S3 requests with a token's rights. A node's token has none.
type S3Key struct {
	Access string `msgpack:"a,omitempty"`
	Secret string `msgpack:"s,omitempty"`
}

// TokenList holds every token, oldest first.
type TokenList struct {
	Tokens []TokenEntry `msgpack:"t"`
}

// RevokeRequest names a token. Repeating it soon after succeeds again.
type RevokeRequest struct {
	ID model.ID `msgpack:"i"`
}

// EdgeEntry binds an edge's name and store to its public key.
type EdgeEntry struct {
	Name  string   `msgpack:"n"`
	Store model.ID `msgpack:"s,omitempty"`
	Key   []byte   `msgpack:"k,omitempty"`
}

// Enrolment is what a node keeps, in DER. An edge gets a certificate. A fog gets
// the authority's key instead, so that it can enrol others in its turn.
type Enrolment struct {
	Authority    []byte `msgpack:"a"`
	Certificate  []byte `msgpack:"c,omitempty"`
	AuthorityKey []byte `msgpack:"k,omitempty"`
}
