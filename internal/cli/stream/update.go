package stream

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/cli/policy"
)

func update() *kit.Command {
	var (
		u        client.StreamUpdate
		maxAge   time.Duration
		maxBytes int64
		every    time.Duration
		keep     int
	)
	policyFlags, policyChange := policy.ChangeFlags()
	return &kit.Command{
		Name: "update", Args: "NAME", Summary: "change a stream's metadata, retention, checkpoints or policy", Client: true,
		Details: "Of concurrent updates to one version of the metadata, one wins and the others exit with 4.",
		Example: "elfctl stream update plant/boiler --meta calibrated=2024-05-01 --if-version 1\nelfctl stream update plant/boiler --max-bytes 10GB\nelfctl stream update plant/boiler --require region=eu --clear isolated",
		Flags: append([]*kit.Flag{
			kit.Pairs(&u.Meta, "meta", "metadata to merge in"),
			kit.Strings(&u.Unset, "unset", "KEY", "a metadata key to remove"),
			kit.Int(&u.IfVersion, "if-version", 1, "the version being changed; needed with --meta and --unset"),
			maxAgeFlag(&maxAge),
			maxBytesFlag(&maxBytes),
			checkpointEveryFlag(&every),
			checkpointKeepFlag(&keep),
		}, policyFlags...),
		Run: func(ctx context.Context, c *kit.Call) error {
			if len(u.Meta)+len(u.Unset) > 0 && u.IfVersion == 0 {
				return kit.Usagef("a change to the metadata needs --if-version; elfctl stream show --latest gives the version")
			}
			if c.IsSet("max-age") {
				u.MaxAge = &maxAge
			}
			if c.IsSet("max-bytes") {
				u.MaxBytes = &maxBytes
			}
			if c.IsSet("checkpoint-every") {
				u.CheckpointEvery = &every
			}
			if c.IsSet("checkpoint-keep") {
				u.CheckpointKeep = &keep
			}
			u.Policy = policyChange(c)
			stream, err := c.Client.UpdateStreamMeta(ctx, c.Args[0], u)
			if err != nil {
				return err
			}
			return printStream(c, stream)
		},
	}
}
