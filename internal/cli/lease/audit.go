package lease

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

type auditJSON struct {
	Time   time.Time `json:"time"`
	Client string    `json:"client"`
	Lease  string    `json:"lease"`
	Op     string    `json:"op"`
	Block  string    `json:"block"`
}

func audit() *kit.Command {
	return &kit.Command{
		Name: "audit", Args: "STREAM", Summary: "show which client wrote under which lease", Client: true,
		Example: "elfctl lease audit plant/boiler",
		Run: func(ctx context.Context, c *kit.Call) error {
			return kit.PrintList(c, kit.View[client.AuditEntry]{
				JSON:   func(e client.AuditEntry) any { return auditJSON(e) },
				Header: []string{"TIME", "CLIENT", "LEASE", "OP", "BLOCK"},
				Row: func(e client.AuditEntry) []string {
					return []string{kit.FormatTime(e.Time), e.Client, e.Lease, e.Op, e.Block}
				},
				None: "the audit log is empty",
			}, c.Client.AuditLog(ctx, c.Args[0]))
		},
	}
}
