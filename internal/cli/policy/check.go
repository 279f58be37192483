package policy

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

func check() *kit.Command {
	return &kit.Command{
		Name: "check", Summary: "count the copies that are where a policy forbids", Client: true,
		Details: "It asks each edge that is up what it holds. Repair moves misplaced copies by itself, if it can.",
		Example: "elfctl policy check --json",
		Run: func(ctx context.Context, c *kit.Call) error {
			r, err := c.Client.CheckPolicies(ctx)
			if err != nil {
				return err
			}
			if c.JSON {
				err = kit.WriteJSON(c.Stdout, shape.PolicyReport(r))
			} else {
				table := kit.NewTable(c.Stdout, "STREAM", "EDGE", "BREAKS", "COPIES")
				for _, b := range r.Breaches {
					table.Row(b.Stream, b.Edge, b.Constraint, fmt.Sprint(b.Replicas))
				}
				err = cmp.Or(table.Flush(), c.Printf("%s in %s with a policy", kit.Count(r.Violations, "violation"), kit.Count(r.Streams, "stream")))
			}
			if err == nil && len(r.Unreached) > 0 {
				return model.Errorf(model.Unavailable, "the check is partial: %s did not answer; see elfctl status", strings.Join(r.Unreached, ", "))
			}
			return err
		},
	}
}
