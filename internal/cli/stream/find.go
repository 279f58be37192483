package stream

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/parse"
)

func find() *kit.Command {
	var explain bool
	q := client.StreamQuery{Labels: map[string][]string{}, Explain: new(client.Explanation)}
	return &kit.Command{
		Name: "find", Args: "K=V...", Summary: "find streams by their labels", Client: true,
		Details: "Different names must all match. A repeated name matches any of its values.",
		Example: "elfctl stream find site=north site=south",
		Flags: []*kit.Flag{
			kit.Bool(&q.Fresh, "fresh", "ask every catalog, so as to miss nothing just created"),
			kit.Int(&q.Limit, "limit", 1, "stop after this many streams"),
			kit.Bool(&explain, "explain", "write how the search was routed to stderr"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			for _, arg := range c.Args {
				name, value, err := parse.Pair(arg)
				if err != nil {
					return err
				}
				q.Labels[name] = append(q.Labels[name], value)
			}
			err := kit.PrintList(c, listView(), c.Client.FindStream(ctx, q))
			if explain && q.Explain.Fogs > 0 {
				c.Explain(*q.Explain)
			}
			return err
		},
	}
}
