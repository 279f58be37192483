package operate

import (
	"fmt"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Node is the "elfctl node" family.
func Node() *kit.Command {
	return &kit.Command{
		Name: "node", Summary: "drain, resume and remove edges and fogs",
		Subcommands: []*kit.Command{nodeDrain(), nodeResume(), nodeRemove()},
	}
}

func printNode(c *kit.Call, r client.NodeReport, state string) error {
	id := c.Args[0]
	return c.Print(map[string]any{"id": id, "kind": r.Kind, "state": state, "remaining": r.Remaining},
		r.Kind, id, "state", state, "remaining", fmt.Sprint(r.Remaining))
}
