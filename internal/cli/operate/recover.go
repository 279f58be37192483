package operate

import (
	"context"
	"fmt"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

// Recover is "elfctl recover".
func Recover() *kit.Command {
	var o client.RecoverOptions
	return &kit.Command{
		Name: "recover", Summary: "rebuild lost catalogs from the edges' files", Client: true,
		Details: "Use it when a catalog's every copy is gone, as when a site's only fog died with its disk. Start a\n" +
			"new fog where the edges look for the old one, then run this. It says what it could not know.",
		Example: "elfctl recover",
		Flags:   []*kit.Flag{kit.Bool(&o.Force, "force", "the fogs that cannot be reached are gone for good, not just cut off")},
		Run: func(ctx context.Context, c *kit.Call) error {
			r, err := c.Client.Recover(ctx, &o)
			if err != nil {
				return err
			}
			err = c.Print(shape.Recovery(r), "catalogs", fmt.Sprint(r.Catalogs), "streams", fmt.Sprint(r.Streams), "blocks", fmt.Sprint(r.Blocks), "unconfirmed", fmt.Sprint(r.Unconfirmed))
			if !c.JSON {
				for _, caveat := range r.Caveats {
					c.Notef("note: %s", caveat)
				}
			}
			return err
		},
	}
}
