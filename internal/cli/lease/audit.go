package lease

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

func audit() *kit.Command {
	return &kit.Command{
		Name: "audit", Args: "STREAM", Summary: "show which client wrote under which lease", Client: true,
		Example: "elfctl lease audit plant/boiler",
		Run: func(ctx context.Context, c *kit.Call) error {
			return kit.PrintList(c, kit.View[client.AuditEntry]{
				JSON:   shape.AuditEntry,
				Header: []string{"TIME", "CLIENT", "LEASE", "OP", "BLOCK"},
				Row: func(e client.AuditEntry) []string {
					return []string{kit.FormatTime(e.Time), e.Client, e.Lease, e.Op, e.Block}
				},
				None: "the audit log is empty",
			}, c.Client.AuditLog(ctx, c.Args[0], nil))
		},
	}
}
