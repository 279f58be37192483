package operate

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

// movePatience allows for one large block under the repair rate cap.
const movePatience = 2 * time.Minute

// Node is the "elfctl node" family.
func Node() *kit.Command {
	return &kit.Command{
		Name: "node", Summary: "list, drain, resume and remove edges and fogs",
		Subcommands: []*kit.Command{nodeList(), nodeDrain(), nodeResume(), nodeRemove()},
	}
}

func printNode(c *kit.Call, r client.NodeReport, state string) error {
	id := c.Args[0]
	return c.Print(shape.Node(id, r, state),
		r.Kind, id, "state", state, "remaining", fmt.Sprint(r.Remaining))
}

// follow repeats a request until it is done, or nothing has moved for too long.
func follow(ctx context.Context, c *kit.Call, ask func() (r client.NodeReport, done bool, err error)) (client.NodeReport, error) {
	patience := cmp.Or(c.ClientConfig.Timeout, movePatience)
	var remaining int64
	var moved, told time.Time
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		r, done, err := ask()
		switch {
		case err != nil || done:
			return r, err
		case r.Remaining != remaining:
			remaining, moved = r.Remaining, time.Now()
			if kit.IsTerminal(c.Stderr) && time.Since(told) > 5*time.Second {
				told = moved
				c.Notef("%d still to move", remaining)
			}
		case time.Since(moved) > patience:
			return r, model.Errorf(model.Unavailable, "%s has %d replicas or catalogs still to move, and nothing has moved for %s; check with elfctl status that other nodes are up and have room",
				c.Args[0], remaining, kit.FormatDuration(patience))
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return r, ctx.Err()
		}
	}
}
