package lock

import (
	"context"
	"fmt"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

func list() *kit.Command {
	return &kit.Command{
		Name: "list", Args: "STREAM [ID]", Summary: "list holders, and then waiters in their order", Client: true,
		Example: "elfctl lock list plant/boiler",
		Run: func(ctx context.Context, c *kit.Call) error {
			var id string
			if len(c.Args) > 1 {
				id = c.Args[1]
			}
			return kit.PrintList(c, kit.View[client.Lock]{
				JSON:   shape.Lock,
				Header: []string{"ID", "STATE", "MODE", "BYTES", "FOG", "CLIENT", "HOLDER"},
				Row: func(l client.Lock) []string {
					state := "held"
					if l.Waiting {
						state = "waiting"
					}
					return []string{l.ID, state, l.Mode.String(), span(l), l.Fog, l.Client, l.Holder}
				},
				None: "no locks are held",
			}, c.Client.ListLocks(ctx, c.Args[0], id))
		},
	}
}

func span(l client.Lock) string {
	if l.LengthBytes == 0 {
		return fmt.Sprintf("%d-end", l.OffsetBytes)
	}
	return fmt.Sprintf("%d-%d", l.OffsetBytes, l.OffsetBytes+l.LengthBytes-1)
}
