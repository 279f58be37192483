package operate

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/cli/policy"
	"github.com/elfstore/elfstore/internal/shape"
)

func nodeList() *kit.Command {
	var require []string
	view := kit.View[client.EdgeStatus]{
		JSON:   shape.FoundEdge,
		Header: []string{"EDGE", "FOG", "STATE", "RELIABILITY", "FREE", "TAGS"},
		Row: func(e client.EdgeStatus) []string {
			return []string{e.ID, e.Fog, edgeState(e), edgeReliability(e), kit.FormatSize(e.FreeBytes), kit.FormatPairs(e.Tags)}
		},
		None: "no edges found",
	}
	return &kit.Command{
		Name: "list", Summary: "list the edges that are up, or those with certain tags", Client: true,
		Details: "One fog answers from the summaries that it has, and asks no other.",
		Example: "elfctl node list --require region=eu --require 'cores>=4'",
		Flags:   []*kit.Flag{policy.Conditions(&require, "require", "only edges with this tag; also K>=N and the like")},
		Run: func(ctx context.Context, c *kit.Call) error {
			return kit.PrintList(c, view, c.Client.FindEdges(ctx, require...))
		},
	}
}
