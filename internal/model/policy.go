package model

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
)

// The placement strategies. Balanced is the default.
const (
	Balanced = "balanced"
	Pack     = "pack"
	Fastest  = "fastest"
)

// MaxTerms bounds each of a policy's lists.
const MaxTerms = 16

// Condition tests an edge's tag: K=V, or K with <, <=, > or >= and a number.
type Condition string

func (c Condition) parts() (name, op, value string) {
	i := strings.IndexAny(string(c), "=<>")
	if i < 0 {
		return string(c), "", ""
	}
	j := i + 1
	if c[i] != '=' && strings.HasPrefix(string(c[j:]), "=") {
		j++
	}
	return string(c[:i]), string(c[i:j]), string(c[j:])
}

// Tag returns the name of the tag that the condition tests.
func (c Condition) Tag() string {
	name, _, _ := c.parts()
	return name
}

// Matches is false for a tag that is missing.
func (c Condition) Matches(tags Labels) bool {
	name, op, value := c.parts()
	if op == "=" {
		got, ok := tags[name]
		return ok && got == value
	}
	bound, err := strconv.ParseFloat(value, 64)
	return err == nil && Comparison{Name: name, Op: op, Value: bound}.Matches(tags)
}

// Validate refuses a condition that is malformed.
func (c Condition) Validate() error {
	name, op, value := c.parts()
	if bound, err := strconv.ParseFloat(value, 64); op != "=" && (err != nil || math.IsNaN(bound)) || strings.HasSuffix(name, "!") {
		return Errorf(Invalid, "%s is not a condition on a tag; write it as region=eu, or with a number as 'cores>=4'", excerpt(string(c)))
	}
	return validLabel(name, value)
}

// Unmet returns the first of the conditions that the tags fail, or "". As in a
// search, several values for one tag are alternatives.
func Unmet(conditions []Condition, tags Labels) Condition {
	for _, c := range conditions {
		name, op, _ := c.parts()
		alternative := func(o Condition) bool { return op == "=" && strings.HasPrefix(string(o), name+"=") && o.Matches(tags) }
		if !c.Matches(tags) && !slices.ContainsFunc(conditions, alternative) {
			return c
		}
	}
	return ""
}

// Policy says where a stream's replicas may, and should, live.
type Policy struct {
	// The hard constraints.
	Tenant       string      `msgpack:"t,omitempty"`
	Require      []Condition `msgpack:"r,omitempty"`
	Avoid        []string    `msgpack:"a,omitempty"` // tenants; it binds them too
	Isolated     bool        `msgpack:"i,omitempty"`
	ReserveBytes int64       `msgpack:"z,omitempty"` // on each edge of one full set of replicas

	// The wishes. Prefer is given up last first.
	Prefer   []Condition `msgpack:"p,omitempty"`
	Near     string      `msgpack:"n,omitempty"` // a stream
	Site     string      `msgpack:"s,omitempty"` // a fog
	Strategy string      `msgpack:"y,omitempty"`
	// Profile names the profile that the terms were taken from.
	Profile string `msgpack:"f,omitempty"`

	// The store fills the rest. Sites are what Near or Site came to, and Homes the
	// edges that the optimiser chose. Revision rises with each change, and is 0
	// only for a stream that has never had a policy.
	Sites    []string `msgpack:"ss,omitempty"`
	Homes    []ID     `msgpack:"h,omitempty"`
	Revision uint64   `msgpack:"v,omitempty"`
}

// Holds reports whether the stream takes its edges before it has data for them.
func (p *Policy) Holds() bool { return p.Isolated || p.ReserveBytes > 0 }

// Compact reports whether the stream keeps to the edges that it is on. One that
// shuts others out must, or it would soon have shut them out of every edge.
func (p *Policy) Compact() bool { return p.Strategy == Pack || p.Holds() || len(p.Avoid) > 0 }

// SameTerms compares what the user gave.
func (p *Policy) SameTerms(o *Policy) bool {
	return p.Tenant == o.Tenant && p.Isolated == o.Isolated && p.ReserveBytes == o.ReserveBytes && p.Near == o.Near && p.Site == o.Site &&
		cmp.Or(p.Strategy, Balanced) == cmp.Or(o.Strategy, Balanced) && slices.Equal(p.Prefer, o.Prefer) &&
		slices.Equal(sortedSet(p.Require), sortedSet(o.Require)) && slices.Equal(sortedSet(p.Avoid), sortedSet(o.Avoid))
}

func sortedSet[T ~string](list []T) []T { return slices.Compact(slices.Sorted(slices.Values(list))) }

// Over returns base with the terms that p sets. A requirement replaces only those
// on the same tag, and avoided tenants add up, so no constraint goes unasked.
func (p *Policy) Over(base Policy) Policy {
	kept := slices.DeleteFunc(slices.Clone(base.Require), func(old Condition) bool {
		return slices.ContainsFunc(p.Require, func(c Condition) bool { return c.Tag() == old.Tag() })
	})
	base.Require, base.Avoid = sortedSet(slices.Concat(kept, p.Require)), sortedSet(slices.Concat(base.Avoid, p.Avoid))
	base.Tenant, base.Strategy, base.Profile = cmp.Or(p.Tenant, base.Tenant), cmp.Or(p.Strategy, base.Strategy), cmp.Or(p.Profile, base.Profile)
	base.Isolated, base.ReserveBytes = p.Isolated || base.Isolated, cmp.Or(p.ReserveBytes, base.ReserveBytes)
	if len(p.Prefer) > 0 {
		base.Prefer = p.Prefer
	}
	if p.Near != "" || p.Site != "" {
		base.Near, base.Site, base.Sites = p.Near, p.Site, p.Sites
	}
	return base
}

// Validate refuses a policy that is malformed, too large or at odds with itself.
func (p *Policy) Validate() error {
	var err error
	for _, c := range slices.Concat(p.Require, p.Prefer) {
		err = cmp.Or(err, c.Validate())
	}
	for _, tenant := range p.Avoid {
		err = cmp.Or(err, validText("tenant", tenant, MaxNodeNameBytes))
	}
	for _, name := range [][2]string{{"tenant", p.Tenant}, {"site", p.Site}, {"profile name", p.Profile}} {
		if name[1] != "" {
			err = cmp.Or(err, validText(name[0], name[1], MaxNodeNameBytes))
		}
	}
	switch {
	case err != nil:
		return err
	case max(len(p.Require), len(p.Prefer), len(p.Avoid)) > MaxTerms:
		return Errorf(Invalid, "a policy is limited to %d requirements, %[1]d preferences and %[1]d avoided tenants", MaxTerms)
	case p.ReserveBytes < 0 || p.ReserveBytes > 1<<50:
		return Errorf(Invalid, "the reserved space is outside 0 to 1 PiB")
	case !slices.Contains([]string{"", Balanced, Pack, Fastest}, p.Strategy):
		return Errorf(Invalid, "there is no strategy %s; use balanced, pack or fastest", excerpt(p.Strategy))
	case slices.Contains(p.Avoid, p.Tenant):
		return Errorf(Invalid, "the stream would avoid its own tenant %q; for edges to itself, use --isolated", p.Tenant)
	case p.Near != "" && p.Site != "":
		return Errorf(Invalid, "give --near or --site, not both")
	case p.Near != "":
		return ValidStreamName(p.Near)
	}
	return nil
}

// PolicyChange takes the terms named in Clear out of a policy, and lays Set over the rest.
type PolicyChange struct {
	// Clear holds "all", the name of a flag, "require:TAG" or "avoid-tenant:TENANT".
	Clear []string `msgpack:"c,omitempty"`
	Set   Policy   `msgpack:"s"`
}

// Apply returns the changed policy, with its Revision as it was.
func (c *PolicyChange) Apply(p Policy) (Policy, error) {
	for _, term := range c.Clear {
		switch kind, item, one := strings.Cut(term, ":"); {
		case term == "all":
			p = Policy{Revision: p.Revision}
		case kind == "require":
			p.Require = slices.DeleteFunc(slices.Clone(p.Require), func(c Condition) bool { return !one || c.Tag() == item || string(c) == item })
		case kind == "avoid-tenant":
			p.Avoid = slices.DeleteFunc(slices.Clone(p.Avoid), func(tenant string) bool { return !one || tenant == item })
		case term == "prefer":
			p.Prefer = nil
		case term == "tenant":
			p.Tenant = ""
		case term == "isolated":
			p.Isolated = false
		case term == "reserve":
			p.ReserveBytes = 0
		case term == "strategy":
			p.Strategy = ""
		case term == "near" || term == "site":
			p.Near, p.Site, p.Sites = "", "", nil
		default:
			return p, Errorf(Invalid, "cannot clear %s; use all, tenant, require[:TAG], prefer, avoid-tenant[:TENANT], isolated, near, site, reserve or strategy", excerpt(term))
		}
	}
	p = c.Set.Over(p)
	p.Homes = c.Set.Homes
	return p, p.Validate()
}

// Profile is a named policy. A new stream whose name starts with one of Prefixes
// inherits it.
type Profile struct {
	Name     string   `msgpack:"n"`
	Policy   Policy   `msgpack:"p"`
	Prefixes []string `msgpack:"x,omitempty"`
}

// Validate refuses a profile that is malformed or too large.
func (p *Profile) Validate() error {
	err := cmp.Or(validText("profile name", p.Name, MaxNodeNameBytes), p.Policy.Validate())
	for _, prefix := range p.Prefixes {
		err = cmp.Or(err, validText("prefix", prefix, MaxStreamNameBytes))
	}
	if err == nil && len(p.Prefixes) > MaxTerms {
		return Errorf(Invalid, "a profile is limited to %d prefixes", MaxTerms)
	}
	return err
}
