package trust

import "github.com/elfstore/elfstore/internal/model"

// Role is what a token or a certificate entitles its holder to.
type Role string

// The roles. Each of the first three includes those before it.
const (
	Read  Role = "read"
	Write Role = "write"
	Admin Role = "admin"
	Edge  Role = "edge"
	Fog   Role = "fog"
)

// IsNode reports whether the role is a server's.
func (r Role) IsNode() bool { return r == Edge || r == Fog }

// ValidGrant refuses a role and prefix that no token can have.
func ValidGrant(role Role, prefix string) error {
	switch {
	case !role.IsNode() && role != Read && role != Write && role != Admin:
		return model.Errorf(model.Invalid, "%q is not a role; use read, write, admin, edge or fog", role)
	case prefix == "":
		return nil
	case role.IsNode():
		return model.Errorf(model.Invalid, "%ss serve every stream, so their tokens take no prefix; leave it out", role)
	}
	if err := model.ValidStreamName(prefix); err != nil {
		return model.Errorf(model.Invalid, "the prefix must be the start of a stream name: %w", err)
	}
	return nil
}

// Peer is what the other end of a connection has proved. The zero Peer has
// proved nothing, as on every connection of an open federation.
type Peer struct {
	Role Role
	// Token and Prefix are set if it showed a token.
	Token  model.ID
	Prefix string
	// Name and Node are set if it showed a certificate from the authority. Node is
	// an edge's store or a fog's incarnation.
	Name string
	Node model.ID
	// Key is the public key that it was seen to hold, if any.
	Key []byte
}
