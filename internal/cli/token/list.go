package token

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

func list() *kit.Command {
	return &kit.Command{
		Name: "list", Summary: "list the tokens in force, without their secrets", Client: true,
		Example: "elfctl token list",
		Run: func(ctx context.Context, c *kit.Call) error {
			tokens, err := c.Client.ListTokens(ctx)
			if err != nil {
				return err
			}
			return kit.PrintList(c, kit.View[client.Token]{
				JSON:   shape.Token,
				Header: []string{"ID", "ROLE", "CREATED", "PREFIX"},
				Row: func(t client.Token) []string {
					return []string{t.ID, string(t.Role), kit.FormatTime(t.Created), t.Prefix}
				},
			}, func(yield func(client.Token, error) bool) {
				for _, t := range tokens {
					if !yield(t, nil) {
						return
					}
				}
			})
		},
	}
}
