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
