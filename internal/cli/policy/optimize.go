package policy

import (
	"cmp"
	"context"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

func optimize() *kit.Command {
	var o client.OptimizeOptions
	return &kit.Command{
		Name: "optimize", Summary: "plan how the streams that pack could use fewer edges", Client: true,
		Details: "It moves only streams with --strategy pack, and nothing at all without --apply.",
		Example: "elfctl policy optimize\nelfctl policy optimize --apply --budget 1m",
		Flags:   []*kit.Flag{kit.Bool(&o.Apply, "apply", "start the moves, which go on in the background"), budgetFlag(&o.Budget)},
		Run: func(ctx context.Context, c *kit.Call) error {
			p, err := c.Client.Optimize(ctx, &o)
			if err != nil {
				return err
			}
			if c.JSON {
				moves := []map[string]any{}
				for _, m := range p.Moves {
					moves = append(moves, map[string]any{"stream": m.Stream, "from": kit.Array(m.From), "to": kit.Array(m.To), "bytes": m.SizeBytes})
				}
				return kit.WriteJSON(c.Stdout, map[string]any{
					"streams": p.Streams, "active_before": p.ActiveBefore, "active_nodes": p.ActiveAfter, "lower_bound": p.LowerBound,
					"optimal": p.Optimal, "moves": moves, "applied": o.Apply,
				})
			}
			table := kit.NewTable(c.Stdout, "STREAM", "FROM", "TO", "SIZE")
			for _, m := range p.Moves {
				table.Row(m.Stream, strings.Join(m.From, ","), strings.Join(m.To, ","), kit.FormatSize(m.SizeBytes))
			}
			next := "run it again with --apply to move the data"
			switch {
			case p.Streams == 0:
				next = "no stream with --strategy pack can be moved"
			case len(p.Moves) == 0:
				next = "nothing needs to move"
			case o.Apply:
				next = "the moves have begun, and elfctl status shows the edges as they fall idle"
			}
			return cmp.Or(table.Flush(), c.Printf("edges in use: %d now, %d planned (%s); %s", p.ActiveBefore, p.ActiveAfter, proof(p.Optimal), next))
		},
	}
}
