package serve

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/parse"
)

// Fog is "elfctl fog".
func Fog() *kit.Command {
	var (
		logs  logging
		cfg   fog.Config
		gates gateways
	)
	token, tokenFile := kit.TokenFlags(&cfg.Token, "a fog token, needed once to join a secured federation")
	return &kit.Command{
		Name: "fog", Summary: "run a fog, which serves clients and keeps a site's metadata", Server: true,
		Details: "A fog with an empty directory and no --join founds a federation. Off loopback that is secured,\n" +
			"and its first token is written to admin.token in the directory.",
		Example: "elfctl fog --id north --dir north\nelfctl fog --id south --dir south --listen 127.0.0.1:7401 --join 127.0.0.1:7400",
		Flags: slices.Concat([]*kit.Flag{
			kit.String(&cfg.ID, "id", "ID", "the fog's name, unique in the federation").Required(),
			kit.String(&cfg.Dir, "dir", "DIR", "where to keep its data").Required(),
			token, tokenFile,
			kit.Bool(&cfg.RescueAdmin, "rescue-admin", "write a new admin.token in --dir, unless the one there is in force"),
		}, fogFlags(&cfg), gates.flags(), logs.flags("info")),
		Run: func(ctx context.Context, c *kit.Call) error {
			limitMemory(c, fogMemoryBytes)
			relaxTimers()
			cfg.Log = logs.logger(c)
			f, err := fog.Start(cfg)
			if err != nil {
				return err
			}
			if err = gates.start(f, cfg, []string{local(f.Addr())}); err == nil && await(ctx, f, f.Ready()) {
				_ = c.Printf("fog %s ready on %s%s", cfg.ID, f.Addr(), &gates)
				await(ctx, f, nil)
			}
			gates.stop()
			return cmp.Or(err, stop(f))
		},
	}
}

// fogFlags are those that "elfctl dev" takes too.
func fogFlags(cfg *fog.Config) []*kit.Flag {
	cfg.Listen, cfg.Buddies, cfg.Heartbeat, cfg.RepairAfter = kit.DefaultFog, 2, 5*time.Second, 10*time.Minute
	return []*kit.Flag{
		kit.Value(&cfg.Listen, "listen", "ADDR", "the address to serve on", kit.ParseAddress),
		kit.Value(&cfg.Advertise, "advertise", "ADDR", "the address at which others reach it (default: --listen)", kit.ParseAddress),
		kit.Addresses(&cfg.Join, "join", "any fog of the federation to join"),
		kit.Bool(&cfg.Secure, "secure", "demand TLS and tokens even on loopback"),
		kit.Bool(&cfg.Insecure, "insecure", "stay open even off loopback: no TLS, and everyone is an admin"),
		kit.Int(&cfg.Buddies, "buddies", 2, "how many buddies each fog has; the founder decides"),
		kit.Duration(&cfg.Heartbeat, "heartbeat", "the time between heartbeats, the same at every fog").AtLeast(10 * time.Millisecond),
		kit.Duration(&cfg.RepairAfter, "repair-after", "how long an edge may be down before it is lost").AtLeast(time.Millisecond),
		kit.Value(&cfg.RepairBytesPerSecond, "repair-rate", "SIZE", "the most bytes a second that repair moves, or unlimited (default 32MiB)", parseRate),
		kit.Bool(&cfg.NoMigration, "no-migration", "send this site's file writes to each block's owner, and never take its ownership"),
		kit.Bool(&cfg.NoLearning, "no-learning", "keep to the reliability that each edge declares, whatever its outages"),
		kit.Duration(&cfg.LearnHalfLife, "learn-half-life", "the uptime after which an edge's outages count for half (default 144 times --repair-after)"),
		kit.Value(&cfg.CacheBytes, "cache", "SIZE", "the site's room for copies of blocks that it often reads from others; 0 for none (default 1GiB)", parseCache),
		kit.Duration(&cfg.ColdAfter, "cold-after", "how long such a copy stays unread (default 120 heartbeats)"),
		kit.Duration(&cfg.OptimizeEvery, "optimize-every", "how often to repack the streams with --strategy pack (default never)"),
	}
}

func parseCache(text string) (int64, error) {
	sizeBytes, err := parse.Size(text)
	if sizeBytes == 0 {
		return -1, err
	}
	return sizeBytes, err
}

func parseRate(text string) (int64, error) {
	if text == "unlimited" {
		return -1, nil
	}
	rate, err := parse.Size(text)
	if err != nil || rate == 0 {
		return 0, kit.Usagef("%q is not a rate; give the bytes a second, such as 10MB, or unlimited", text)
	}
	return rate, nil
}
