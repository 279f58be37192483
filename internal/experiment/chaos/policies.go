package chaos

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/sim"
)

// tagger deals the edges a tag, zone, of 0, 1 or 2 in turn.
type tagger struct {
	mu    sync.Mutex
	edges []string
}

const zoneCount = 3

func (l *tagger) tag(c *edge.Config) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !slices.Contains(l.edges, c.ID) {
		l.edges = append(l.edges, c.ID)
	}
	c.Tags = map[string]string{"zone": fmt.Sprint(slices.Index(l.edges, c.ID) % zoneCount)}
}

func twoZones(first int) []string {
	return []string{fmt.Sprint("zone=", first%zoneCount), fmt.Sprint("zone=", (first+1)%zoneCount)}
}

// Red and blue are rivals that contend for zone 1, and roaming keeps changing its zones.
var governed = []struct {
	name   string
	policy client.Policy
}{
	{"red", client.Policy{Tenant: "red", AvoidTenants: []string{"blue"}, Require: twoZones(0), Prefer: []string{"zone=1"}, Strategy: "pack"}},
	{"blue", client.Policy{Tenant: "blue", Require: twoZones(1)}},
	{"roaming", client.Policy{Require: twoZones(2), ReserveBytes: 1 << 20}},
}

type policies struct{ *run }

func init() {
	workloads = append(workloads, func(r *run) workload {
		p := policies{r}
		return workload{
			setup: p.setup,
			operations: []operation{
				{weight: 4, do: func(ctx context.Context, w *worker) { r.blocks.append(ctx, w, pick(w.rng, governed).name, "") }},
				{weight: 1, do: p.roam},
			},
			checks: []func(context.Context) error{p.check},
		}
	})
}

func (p policies) setup(ctx context.Context, _ *sim.Client) error {
	for i, g := range governed {
		settings := client.StreamSettings{Reliability: 0.99, MinReplicas: 2, MaxReplicas: 4, Policy: g.policy}
		if err := p.blocks.create(ctx, p.federation.Fogs()[i].Client(), g.name, settings); err != nil {
			return err
		}
	}
	// Faults remove edges, which may leave a policy too few. Healing adds one to each zone.
	added := 0
	p.nemesis.finish = append(p.nemesis.finish, func(context.Context) error {
		for ; added < zoneCount; added++ {
			if _, err := p.federation.AddEdge(p.nemesis.members(p.federation.Fogs())[0]); err != nil {
				return err
			}
		}
		return nil
	})
	return nil
}

func (p policies) roam(ctx context.Context, w *worker) {
	const kind = "change-policy"
	change := &client.PolicyChange{Set: client.Policy{Require: twoZones(w.rng.IntN(zoneCount))}}
	t, _ := w.attempt(ctx, kind, func(ctx context.Context) error {
		_, err := w.client.UpdateStreamMeta(ctx, "roaming", client.StreamUpdate{Policy: change})
		return err
	})
	w.tally(kind, t)
}

func (p policies) check(ctx context.Context) error {
	return eventually(ctx, func() error {
		switch report, err := p.nemesis.operator.CheckPolicies(ctx); {
		case err != nil:
			return err
		case len(report.Unreached) > 0 || report.Streams < int64(len(governed)):
			return fmt.Errorf("the policy check saw %d streams, and did not reach %v", report.Streams, report.Unreached)
		case report.Violations > 0:
			return violation("the policy check found %+v", report.Breaches)
		}
		return nil
	})
}
