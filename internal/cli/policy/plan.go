package policy

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/elfstore/elfstore/internal/cater"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

func plan() *kit.Command {
	var (
		optimal, asJSON bool
		o               cater.Options
	)
	return &kit.Command{
		Name: "plan", Args: "FILE", Summary: "place applications on as few nodes as possible, offline",
		Details: `FILE is JSON: {"nodes": [{"id", "space", "tags": {K: V}}], "apps": [{"id", "size", "replicas",` + "\n" +
			`"require": {K: V}, "conflicts": [APP...], "isolated"}]}. It exits with 5 if there is no placement.`,
		Example: "elfctl policy plan factory.json --optimal --json",
		Flags: []*kit.Flag{
			kit.Bool(&optimal, "optimal", "solve the exact model, and not only when the heuristic fails"),
			budgetFlag(&o.Budget),
			kit.Bool(&asJSON, "json", "print JSON"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			in, err := c.OpenInput(ctx, c.Args[0])
			if err != nil {
				return err
			}
			text, _ := in.Next(2*cater.MaxDocumentBytes + 4) // UTF-16 takes twice the room
			p, err := cater.ReadProblem(text)
			if in.Close(); err != nil {
				return fmt.Errorf("%s: %w", c.Args[0], err)
			}
			var found *cater.Plan
			if optimal {
				found, err = cater.Optimize(ctx, p, nil, o)
			} else {
				found, err = cater.Pack(ctx, p, o)
			}
			if err != nil {
				return err
			}
			if asJSON {
				return kit.WriteJSON(c.Stdout, map[string]any{
					"placement": found.Placement, "active_nodes": found.ActiveNodes, "optimal": found.Optimal, "lower_bound": found.LowerBound,
				})
			}
			table := kit.NewTable(c.Stdout, "APP", "NODES")
			for _, app := range p.Apps {
				table.Row(app.ID, strings.Join(found.Placement[app.ID], ","))
			}
			return cmp.Or(table.Flush(), c.Printf("%d of %d nodes are active (%s; at least %d must be)",
				found.ActiveNodes, len(p.Nodes), proof(found.Optimal), found.LowerBound))
		},
	}
}
