package simulate

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/experiment/scale"
)

func scaleCommand() *kit.Command {
	o := scale.Options{Fogs: 1000, EdgesPerFog: 100, Searches: 2000, Heartbeat: 5 * time.Second, Seed: 1}
	return &kit.Command{
		Name: "scale", Summary: "measure the overlay and placement in a very large federation",
		Details: "It runs the fogs' own logic and encoding, without sockets, disks or real time.",
		Example: "elfctl sim scale\nelfctl sim scale --fogs 100 --edges 20",
		Flags: []*kit.Flag{
			kit.Int(&o.Fogs, "fogs", 1, "how many fogs"),
			kit.Int(&o.EdgesPerFog, "edges", 1, "how many edges each fog has"),
			kit.Int(&o.Searches, "searches", 1, "how many searches of each kind"),
			kit.Duration(&o.Heartbeat, "heartbeat", "the interval that traffic is reckoned for").AtLeast(time.Millisecond),
			kit.Int(&o.Seed, "seed", 1, "the seed of the random choices"),
		},
		Run: func(ctx context.Context, c *kit.Call) error { return scale.Run(ctx, o, c.Stdout) },
	}
}
