package shape

import (
	"cmp"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

// Terms is a client.Policy as JSON, and converts to one.
type Terms struct {
	Tenant       string   `json:"tenant"`
	Require      []string `json:"require"`
	AvoidTenants []string `json:"avoid_tenants"`
	Isolated     bool     `json:"isolated"`
	ReserveBytes int64    `json:"reserve"`
	Prefer       []string `json:"prefer"`
	Near         string   `json:"near"`
	Site         string   `json:"site"`
	Strategy     string   `json:"strategy"`
	Profile      string   `json:"profile"`
}

// Policy describes a policy, with its defaults filled in.
func Policy(p client.Policy) Terms {
	p.Require, p.AvoidTenants, p.Prefer = array(p.Require), array(p.AvoidTenants), array(p.Prefer)
	p.Strategy = cmp.Or(p.Strategy, model.Balanced)
	return Terms(p)
}

// Profile describes a named policy.
func Profile(p client.Profile) any {
	return struct {
		Name     string   `json:"name"`
		Prefixes []string `json:"prefixes"`
		Terms
	}{p.Name, array(p.Prefixes), Policy(p.Policy)}
}

// PolicyReport says which copies are where a policy forbids.
func PolicyReport(r client.PolicyReport) any {
	breaches := []Fields{}
	for _, b := range r.Breaches {
		breaches = append(breaches, Fields{"stream": b.Stream, "edge": b.Edge, "constraint": b.Constraint, "replicas": b.Replicas})
	}
	return Fields{"violations": r.Violations, "streams": r.Streams, "breaches": breaches, "unreached": array(r.Unreached)}
}
