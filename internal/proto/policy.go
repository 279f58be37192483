package proto

import (
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a client asks of any fog about placement.
var (
	CheckPolicies = method[Empty, PolicyReport]("policy.check", wire.AccessAdmin)
	Optimize      = method[OptimizeRequest, OptimizeReply]("policy.optimize", wire.AccessAdmin)
	SetProfile    = method[ProfileChange, model.Profile]("profile.set", wire.AccessAdmin)
	ListProfiles  = method[Empty, Profiles]("profile.list", wire.AccessRead)
	// FindEdges is answered from the summaries, without asking any other fog.
	FindEdges = method[FindEdgesRequest, EdgePage]("node.find", wire.AccessRead)
)

// What a fog asks of an edge about its streams. Fogs pass both on, as they do
// the calls about replicas.
var (
	ClaimEdge    = method[ClaimRequest, Empty]("tenancy.claim", wire.AccessFog)
	ListHoldings = method[HoldingsRequest, Holdings]("tenancy.list", wire.AccessFog)
)

// ClaimRequest changes an edge's claims.
type ClaimRequest struct {
	Store model.ID `msgpack:"s"`
	// Declare gives the present terms of streams. The edge passes over those that
	// do not live on it, and accepts the others even if they break them.
	Declare []model.Claim `msgpack:"d,omitempty"`
	// Hold keeps a place and ReservedBytes for a stream, or is refused.
	Hold *model.Claim `msgpack:"h,omitempty"`
	// Release ends the holds of streams.
	Release []model.ID `msgpack:"r,omitempty"`
}

// HoldingsRequest asks for the page of an edge's streams after one.
type HoldingsRequest struct {
	Store model.ID `msgpack:"s"`
	After model.ID `msgpack:"a,omitempty"`
}

// Holdings are in order of stream.
type Holdings struct {
	Streams []Holding `msgpack:"s,omitempty"`
	More    bool      `msgpack:"m,omitempty"`
}

// Holding counts the copies of one stream that are on an edge's disk.
type Holding struct {
	Stream    model.ID `msgpack:"s"`
	Replicas  int64    `msgpack:"n"`
	SizeBytes int64    `msgpack:"z"`
}

// PolicyReport compares what the edges hold with the streams' policies.
type PolicyReport struct {
	Streams int64 `msgpack:"s"` // that have a policy
	// Violations counts misplaced copies, and reservations that are not in place.
	Violations int64    `msgpack:"v"`
	Breaches   []Breach `msgpack:"b,omitempty"` // the first PageItems
	// Unreached names the catalogs' owners and the edges that were not checked.
	Unreached []string `msgpack:"u,omitempty"`
}

// Breach is one stream's violations on one edge.
type Breach struct {
	Stream     string `msgpack:"s"`
	Edge       string `msgpack:"e,omitempty"`
	Constraint string `msgpack:"c"`
	Replicas   int64  `msgpack:"n,omitempty"`
}

// MaxOptimizeBudget bounds how long a fog searches for one request.
const MaxOptimizeBudget = 10 * time.Minute

// OptimizeRequest plans where the streams that pack should be.
type OptimizeRequest struct {
	Apply  bool          `msgpack:"a,omitempty"`
	Budget time.Duration `msgpack:"b,omitempty"`
}

// OptimizeReply is the plan.
type OptimizeReply struct {
	Streams      int          `msgpack:"s"` // that it could move
	ActiveBefore int          `msgpack:"b"`
	ActiveAfter  int          `msgpack:"a"`
	LowerBound   int          `msgpack:"l"`
	Optimal      bool         `msgpack:"o,omitempty"`
	Moves        []Relocation `msgpack:"m,omitempty"`
}

// Relocation takes a stream off some edges, and onto others if it needs them.
type Relocation struct {
	Stream    string   `msgpack:"s"`
	From      []string `msgpack:"f,omitempty"`
	To        []string `msgpack:"t,omitempty"`
	SizeBytes int64    `msgpack:"z"` // that leave From
}

// ProfileChange stores a profile, or deletes the one of that name.
type ProfileChange struct {
	Profile model.Profile `msgpack:"p"`
	Delete  bool          `msgpack:"d,omitempty"`
}

// Profiles are in order of name.
type Profiles struct {
	Profiles []model.Profile `msgpack:"p,omitempty"`
}

// FindEdgesRequest asks for a page of the edges that are up and meet the conditions.
type FindEdgesRequest struct {
	Require []model.Condition `msgpack:"r,omitempty"`
	After   string            `msgpack:"a,omitempty"` // an edge's id
}

// Confine implements Confined. The reply shows nothing of any stream.
func (*FindEdgesRequest) Confine(string) {}

// withNear adds the stream that a policy is to be near, whose place it would reveal.
func withNear(name string, p *model.Policy) []string {
	if p.Near == "" {
		return []string{name}
	}
	return []string{name, p.Near}
}

// EdgePage holds edges in order of id, with what the summaries say of them.
type EdgePage struct {
	Edges []EdgeStatus `msgpack:"e,omitempty"`
	More  bool         `msgpack:"m,omitempty"`
}
