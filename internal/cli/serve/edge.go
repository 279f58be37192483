package serve

import (
	"context"
	"strings"

	"github.com/elfstore/elfstore/edge"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Edge is "elfctl edge".
func Edge() *kit.Command {
	var logs logging
	cfg := edge.Config{Fogs: []string{kit.DefaultFog}, Reliability: 0.9}
	token, tokenFile := kit.TokenFlags(&cfg.Token, "an edge token, needed once to join a secured federation")
	return &kit.Command{
		Name: "edge", Summary: "run an edge, which holds replicas", Server: true,
		Details: "An edge opens no port. It dials its fog, which need not be up yet, and dials again for ever.",
		Example: "elfctl edge --id pi-17 --dir /var/lib/elfstore --fog gateway:7400 --reliability 0.9 --capacity 20GB",
		Flags: append([]*kit.Flag{
			kit.String(&cfg.ID, "id", "ID", "the edge's name, unique in the federation").Required(),
			kit.String(&cfg.Dir, "dir", "DIR", "where to keep its data").Required(),
			kit.Addresses(&cfg.Fogs, "fog", "its site's fog"),
			token, tokenFile,
			kit.Bool(&cfg.Insecure, "insecure", "with no token, speak plainly even off loopback"),
			kit.Reliability(&cfg.Reliability, "reliability", "the chance that this device keeps a replica"),
			capacityFlag(&cfg.CapacityBytes),
			kit.Pairs(&cfg.Tags, "tag", "a fact about the device, such as region=eu"),
			kit.Duration(&cfg.ScrubEvery, "scrub-every", "the time in which to check every replica once; 0 for never (default 7d)"),
		}, logs.flags("info")...),
		Run: func(ctx context.Context, c *kit.Call) error {
			limitMemory(c, edgeMemoryBytes)
			relaxTimers()
			if cfg.Log = logs.logger(c); c.IsSet("scrub-every") && cfg.ScrubEvery == 0 {
				cfg.ScrubEvery = -1
			}
			e, err := edge.Start(cfg)
			if err != nil {
				return err
			}
			if await(ctx, e, e.Ready()) {
				_ = c.Printf("edge %s ready, with fog %s", cfg.ID, strings.Join(cfg.Fogs, ","))
				await(ctx, e, nil)
			}
			return stop(e)
		},
	}
}

func capacityFlag(dst *int64) *kit.Flag {
	return kit.Size(dst, "capacity", "the most that an edge stores (default: its disk, less a reserve)").NotZero()
}
