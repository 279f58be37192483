package operate

import (
	"context"
	"fmt"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

// Scrub is "elfctl scrub".
func Scrub() *kit.Command {
	var o client.ScrubOptions
	return &kit.Command{
		Name: "scrub", Summary: "check every replica against its checksums, and replace the damaged", Client: true,
		Details: "If a node could not be checked, the counts are printed and the exit code is 5.",
		Example: "elfctl scrub --wait",
		Flags:   []*kit.Flag{kit.Bool(&o.Wait, "wait", "wait for the end, and print the counts")},
		Run: func(ctx context.Context, c *kit.Call) error {
			r, err := c.Client.Scrub(ctx, &o)
			if err != nil {
				return err
			}
			counts := shape.Scrub(r)
			if o.Wait {
				err = c.Print(counts, "checked", fmt.Sprint(r.Checked), "corrupt", fmt.Sprint(r.Corrupt), "repaired", fmt.Sprint(r.Repaired))
			} else {
				err = c.Done(counts, "the scrub has started; --wait would print its counts")
			}
			if err == nil && len(r.Unreached) > 0 {
				return model.Errorf(model.Unavailable, "the scrub is partial: %s did not answer; see elfctl status", strings.Join(r.Unreached, ", ")).Because(model.Partial)
			}
			return err
		},
	}
}
