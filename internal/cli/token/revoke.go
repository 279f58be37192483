package token

import (
	"context"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/trust"
)

func revoke() *kit.Command {
	return &kit.Command{
		Name: "revoke", Args: "ID", Summary: "end a token, and the connections that use it", Client: true,
		Details: "A token that has leaked may be given in place of its id.\n" +
			"Servers that joined with it stay; take one out with elfctl node remove.",
		Example: "elfctl token revoke 5c1f0a9be37d2468",
		Run: func(ctx context.Context, c *kit.Call) error {
			id := c.Args[0]
			if leaked, err := trust.ParseToken(id); err == nil {
				id = leaked.ID.String()
			}
			if err := c.Client.RevokeToken(ctx, id); err != nil {
				return err
			}
			return c.Done(map[string]string{"id": id}, "revoked token %s", id)
		},
	}
}
