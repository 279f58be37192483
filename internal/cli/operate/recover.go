package operate

import (
	"context"
	"fmt"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Recover is "elfctl recover".
func Recover() *kit.Command {
	return &kit.Command{
		Name: "recover", Summary: "rebuild lost catalogs from the edges' files", Client: true,
		Details: "Use it when a catalog's every copy is gone, as when a site's only fog died with its disk. Start a\n" +
			"new fog, wait for the edges to attach, then run this. It says what it could not know.",
		Example: "elfctl recover",
		Run: func(ctx context.Context, c *kit.Call) error {
			r, err := c.Client.Recover(ctx)
			if err != nil {
				return err
			}
			err = c.Print(map[string]any{
				"catalogs": r.Catalogs, "streams": r.Streams, "blocks": r.Blocks, "unconfirmed": r.Unconfirmed, "caveats": kit.Array(r.Caveats),
			}, "catalogs", fmt.Sprint(r.Catalogs), "streams", fmt.Sprint(r.Streams), "blocks", fmt.Sprint(r.Blocks), "unconfirmed", fmt.Sprint(r.Unconfirmed))
			if !c.JSON {
				for _, caveat := range r.Caveats {
					c.Notef("note: %s", caveat)
				}
			}
			return err
		},
	}
}
