package policy

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

func cache() *kit.Command {
	return &kit.Command{
		Name: "cache", Summary: "list the copies that sites keep of blocks they often read", Client: true,
		Details: "It counts them all, and lists the thousand most recently read.",
		Example: "elfctl policy cache",
		Run: func(ctx context.Context, c *kit.Call) error {
			r, err := c.Client.ListCache(ctx)
			if err != nil {
				return err
			}
			if c.JSON {
				err = kit.WriteJSON(c.Stdout, shape.CacheReport(r))
			} else {
				table := kit.NewTable(c.Stdout, "STREAM", "BLOCK", "FOG", "EDGE", "SIZE", "UNREAD FOR")
				for _, held := range r.Copies {
					table.Row(held.Stream, held.ID, held.Fog, held.Edge, kit.FormatSize(held.SizeBytes), held.Unread.Round(time.Second).String())
				}
				err = cmp.Or(table.Flush(), c.Printf("%s cached, of %s", kit.Count(r.Count, "block"), kit.FormatSize(r.SizeBytes)))
			}
			if err == nil && len(r.Unreached) > 0 {
				return model.Errorf(model.Unavailable, "the list is partial: %s did not answer; see elfctl status", strings.Join(r.Unreached, ", "))
			}
			return err
		},
	}
}
