package model

import "slices"

// Claim is what an edge knows of a stream with a policy that lives on it.
type Claim struct {
	Stream   ID       `msgpack:"s"`
	Catalog  ID       `msgpack:"g"`
	Revision uint64   `msgpack:"v"`
	Tenant   string   `msgpack:"t,omitempty"`
	Avoid    []string `msgpack:"a,omitempty"`
	Isolated bool     `msgpack:"i,omitempty"`
	// A Held claim stands even while the edge is Empty of the stream. Of its
	// ReservedBytes, some may still be Spare.
	Held          bool  `msgpack:"h,omitempty"`
	ReservedBytes int64 `msgpack:"z,omitempty"`
	Empty         bool  `msgpack:"e,omitempty"`
	Spare         bool  `msgpack:"p,omitempty"`
}

// Claim returns the claim of a stream with this policy.
func (p *Policy) Claim(stream, catalog ID) Claim {
	return Claim{Stream: stream, Catalog: catalog, Revision: p.Revision, Tenant: p.Tenant, Avoid: p.Avoid, Isolated: p.Isolated}
}

// Tightens reports whether the claim may conflict with something that old did not.
func (c *Claim) Tightens(old *Claim) bool {
	return (c.Tenant != old.Tenant && c.Tenant != "") || (c.Isolated && !old.Isolated) ||
		slices.ContainsFunc(c.Avoid, func(tenant string) bool { return !slices.Contains(old.Avoid, tenant) })
}

// Conflict names what keeps the claim from sharing an edge with another, or is "".
func (c *Claim) Conflict(o *Claim) string {
	switch {
	case c.Isolated:
		return "--isolated"
	case slices.Contains(c.Avoid, o.Tenant):
		return "--avoid-tenant " + o.Tenant
	case o.Isolated:
		return "another stream's --isolated"
	case slices.Contains(o.Avoid, c.Tenant):
		return "another stream's --avoid-tenant " + c.Tenant
	}
	return ""
}

// Tenancy says who lives on an edge.
type Tenancy struct {
	// Claims are in order of seniority. One that tightens goes to the end, so a
	// change of policy displaces the stream that was changed and no other.
	Claims []Claim `msgpack:"c,omitempty"`
	// Others are up to two of the streams that have no policy: enough to tell
	// whether a given stream is alone.
	Others []ID `msgpack:"o,omitempty"`
}

// Idle reports whether nothing lives on the edge.
func (t *Tenancy) Idle() bool { return len(t.Claims)+len(t.Others) == 0 }

// Find returns a stream's claim, or nil.
func (t *Tenancy) Find(stream ID) *Claim {
	for i := range t.Claims {
		if t.Claims[i].Stream == stream {
			return &t.Claims[i]
		}
	}
	return nil
}

// Objection names the constraint that keeps a claim off the edge, or is "".
func (t *Tenancy) Objection(c *Claim) string {
	if c.Revision == 0 && len(t.Others) > 0 {
		return "" // it joins its like, and an isolated stream among them is leaving
	}
	if c.Isolated && slices.ContainsFunc(t.Others, func(stream ID) bool { return stream != c.Stream }) {
		return c.Conflict(new(Claim))
	}
	for i := range t.Claims {
		if o := &t.Claims[i]; o.Stream != c.Stream {
			if why := c.Conflict(o); why != "" {
				return why
			}
		} else if !c.Tightens(o) {
			break
		}
	}
	return ""
}

// Equal reports whether nothing differs. A claim's terms follow from its revision.
func (t *Tenancy) Equal(o *Tenancy) bool {
	return slices.Equal(t.Others, o.Others) && slices.EqualFunc(t.Claims, o.Claims, func(a, b Claim) bool {
		return a.Stream == b.Stream && a.Catalog == b.Catalog && a.Revision == b.Revision &&
			a.Held == b.Held && a.ReservedBytes == b.ReservedBytes && a.Empty == b.Empty && a.Spare == b.Spare
	})
}

// Objection names the hard constraint that keeps a stream off the edge, or is "".
// Placement, repair and the edge itself all judge by it.
func (e *Edge) Objection(stream ID, p *Policy) string {
	if c := Unmet(p.Require, e.Tags); c != "" {
		return "--require " + string(c)
	}
	claim := p.Claim(stream, 0)
	return e.Tenancy.Objection(&claim)
}

// Outages is the record of an edge's absences. The edge keeps it, so that it
// follows the edge to any fog, and its fog revises it.
type Outages struct {
	// Score rises with each outage, and fades while the edge is up.
	Score float64 `msgpack:"s,omitempty"`
	// Level is how many times the declared odds of failure are doubled.
	Level int `msgpack:"l,omitempty"`
}

// CacheCatalog is the catalog under which an edge lists its cache copies. It
// reports them to no real one.
const CacheCatalog = ^ID(0)
