package client

import (
	"context"
	"iter"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Policy says where a stream's replicas may live, and where they had best. The
// zero Policy allows every edge. A condition on an edge's tags is "K=V", or K with
// <, <=, > or >= and a number.
type Policy struct {
	// Tenant is whose data the stream is.
	Tenant string
	// Require holds conditions that must all be met, except that several values
	// for one tag are alternatives.
	Require []string
	// AvoidTenants share no edge with the stream.
	AvoidTenants []string
	// Isolated keeps every other stream off its edges.
	Isolated bool
	// ReserveBytes are kept for the stream on each edge of one full set of replicas.
	ReserveBytes int64

	// Prefer holds conditions that are given up, last first, if they cannot be met.
	Prefer []string
	// Near names a stream, or Site a fog, to have the first replica at.
	Near, Site string
	// Strategy is "balanced", which "" means, "pack" or "fastest".
	Strategy string
	// Profile supplies the terms that are not given here.
	Profile string
}

func convert[To, From ~string](from []From) (to []To) {
	for _, text := range from {
		to = append(to, To(text))
	}
	return to
}

func (p Policy) model() model.Policy {
	return model.Policy{
		Tenant: p.Tenant, Require: convert[model.Condition](p.Require), Avoid: p.AvoidTenants, Isolated: p.Isolated, ReserveBytes: p.ReserveBytes,
		Prefer: convert[model.Condition](p.Prefer), Near: p.Near, Site: p.Site, Strategy: p.Strategy, Profile: p.Profile,
	}
}

func policyOf(p model.Policy) Policy {
	return Policy{
		Tenant: p.Tenant, Require: convert[string](p.Require), AvoidTenants: p.Avoid, Isolated: p.Isolated, ReserveBytes: p.ReserveBytes,
		Prefer: convert[string](p.Prefer), Near: p.Near, Site: p.Site, Strategy: p.Strategy, Profile: p.Profile,
	}
}

// PolicyChange changes a stream's policy. Data moves only if it breaks the result.
type PolicyChange struct {
	// Clear first takes terms out: "all", "tenant", "require", "require:TAG",
	// "prefer", "avoid-tenant", "avoid-tenant:TENANT", "isolated", "near", "site",
	// "reserve" or "strategy".
	Clear []string
	// Set then replaces the terms that it gives. A requirement replaces only those
	// on the same tag, and avoided tenants add up.
	Set Policy
}

func (c *PolicyChange) model() *model.PolicyChange {
	if c == nil {
		return nil
	}
	return &model.PolicyChange{Clear: c.Clear, Set: c.Set.model()}
}

// Profile is a named policy. A stream takes its terms when it is created with it,
// or with a name that starts with one of Prefixes, and does not follow later changes.
type Profile struct {
	Name     string
	Policy   Policy
	Prefixes []string
}

func profileOf(p model.Profile) Profile {
	return Profile{Name: p.Name, Policy: policyOf(p.Policy), Prefixes: p.Prefixes}
}

// SetProfile creates or replaces a profile, and returns it as stored.
func (c *Client) SetProfile(ctx context.Context, p Profile) (Profile, error) {
	req := &proto.ProfileChange{Profile: model.Profile{Name: p.Name, Policy: p.Policy.model(), Prefixes: p.Prefixes}}
	if err := req.Profile.Validate(); err != nil {
		return Profile{}, err
	}
	stored, err := call(ctx, c, proto.SetProfile, req)
	return profileOf(orZero(stored)), err
}

// DeleteProfile deletes a profile. The streams that took it keep their policies.
func (c *Client) DeleteProfile(ctx context.Context, name string) error {
	_, err := call(ctx, c, proto.SetProfile, &proto.ProfileChange{Profile: model.Profile{Name: name}, Delete: true})
	return err
}

// ListProfiles returns the profiles, by name.
func (c *Client) ListProfiles(ctx context.Context) (profiles []Profile, err error) {
	r, err := call(ctx, c, proto.ListProfiles, &proto.Empty{})
	for _, p := range orZero(r).Profiles {
		profiles = append(profiles, profileOf(p))
	}
	return profiles, err
}

// FindEdges lists, by id, the edges that are up and meet the conditions. One fog
// answers from its summaries, so of the sizes only FreeBytes is set, and roughly.
func (c *Client) FindEdges(ctx context.Context, require ...string) iter.Seq2[EdgeStatus, error] {
	return func(yield func(EdgeStatus, error) bool) {
		for req, more := (&proto.FindEdgesRequest{Require: convert[model.Condition](require)}), true; more; {
			page, err := call(ctx, c, proto.FindEdges, req)
			if err != nil {
				yield(EdgeStatus{}, err)
				return
			}
			for _, e := range page.Edges {
				if req.After = e.ID; !yield(edgeOf(e), nil) {
					return
				}
			}
			more = page.More
		}
	}
}

// PolicyReport compares what is on the edges that are up with the streams' policies.
type PolicyReport struct {
	Streams int64 // that have a policy
	// Violations counts misplaced copies, and reservations that are not in place.
	Violations int64
	Breaches   []Breach // the first thousand
	// Unreached names the fogs and edges that did not answer.
	Unreached []string
}

// Breach is one stream's violation of a constraint on one edge.
type Breach struct {
	Stream, Edge, Constraint string
	Replicas                 int64
}

// CheckPolicies looks for violations. Repair removes those that it can by itself.
func (c *Client) CheckPolicies(ctx context.Context) (PolicyReport, error) {
	r, err := longCall(ctx, c, proto.CheckPolicies, &proto.Empty{})
	if err != nil {
		return PolicyReport{}, err
	}
	report := PolicyReport{Streams: r.Streams, Violations: r.Violations, Unreached: r.Unreached}
	for _, b := range r.Breaches {
		report.Breaches = append(report.Breaches, Breach(b))
	}
	return report, nil
}

// OptimizeOptions are the options of [Client.Optimize].
type OptimizeOptions struct {
	// Apply starts the moves, which go on in the background.
	Apply bool
	// Budget bounds the search. Zero means 10 s.
	Budget time.Duration
}

// PackingPlan puts the streams whose strategy is "pack" on as few edges as it can.
type PackingPlan struct {
	Streams int // that it could move
	// The numbers of edges in use. No plan has fewer than LowerBound, and Optimal
	// says that this one is proven to have the fewest.
	ActiveBefore, ActiveAfter, LowerBound int
	Optimal                               bool
	Moves                                 []PackingMove
}

// PackingMove takes a stream off some edges, and onto others if it needs them.
type PackingMove struct {
	Stream    string
	From, To  []string
	SizeBytes int64 // that leave From
}

// Optimize plans, and moves nothing unless it is told to apply the plan.
func (c *Client) Optimize(ctx context.Context, options *OptimizeOptions) (PackingPlan, error) {
	r, err := longCall(ctx, c, proto.Optimize, new(proto.OptimizeRequest(orZero(options))))
	if err != nil {
		return PackingPlan{}, err
	}
	plan := PackingPlan{Streams: r.Streams, ActiveBefore: r.ActiveBefore, ActiveAfter: r.ActiveAfter, LowerBound: r.LowerBound, Optimal: r.Optimal}
	for _, m := range r.Moves {
		plan.Moves = append(plan.Moves, PackingMove(m))
	}
	return plan, nil
}
