package block

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/parse"
)

// Find is "elfctl find".
func Find() *kit.Command {
	var explain bool
	q := client.Query{Explain: new(client.Explanation)}
	from, to := kit.TimeRange(&q.From, &q.To)
	return &kit.Command{
		Name: "find", Args: "[K=V]...", Summary: "find blocks by label and time, in every stream", Client: true,
		Details: "Different names must all match. A repeated name matches any of its values. A label can also be\n" +
			"compared with a number, by <, <=, > or >=. If a catalog that might match cannot be reached,\n" +
			"the other matches are printed and the exit code is 5.",
		Example: "elfctl find kind=temperature site=north --from 2024-05-06 --to 2024-05-07\nelfctl find 'max.value>105' --stream plant/boiler",
		Flags: []*kit.Flag{
			kit.String(&q.Stream, "stream", "NAME", "only this stream"),
			kit.String(&q.ID, "id", "ID", "only blocks with this id"),
			from, to,
			kit.Bool(&q.Fresh, "fresh", "ask every catalog, so as to miss nothing just stored"),
			limitFlag(&q.Limit),
			kit.Bool(&explain, "explain", "write how the search was routed to stderr"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			for _, arg := range c.Args {
				if err := parse.Condition(&q, arg); err != nil {
					return err
				}
			}
			view := kit.BlockView()
			if explain {
				view.None = "" // stderr is for the figures alone
			}
			err := kit.PrintList(c, view, c.Hashed(ctx, c.Client.FindBlock(ctx, q)))
			if explain && q.Explain.Fogs > 0 {
				c.Explain(*q.Explain)
			}
			return err
		},
	}
}
