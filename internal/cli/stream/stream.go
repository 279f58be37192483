// Package stream holds the "elfctl stream" commands.
package stream

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/cli/policy"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

// Command is the family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "stream", Summary: "create, show, list, find, update and drop streams",
		Subcommands: []*kit.Command{create(), show(), list(), find(), update(), drop()},
	}
}

func printStream(c *kit.Call, s client.Stream) error {
	set := s.Settings
	var rules []string
	if set.AllowDegraded {
		rules = append(rules, "allow-degraded")
	}
	if set.StrictLeases {
		rules = append(rules, "strict-leases")
	}
	if set.MaxAge > 0 {
		rules = append(rules, "max-age "+kit.FormatDuration(set.MaxAge))
	}
	if set.MaxBytes > 0 {
		rules = append(rules, "max-bytes "+kit.FormatSize(set.MaxBytes))
	}
	if set.CheckpointEvery > 0 {
		rules = append(rules, fmt.Sprintf("a checkpoint every %s, keeping %d", kit.FormatDuration(set.CheckpointEvery), cmp.Or(set.CheckpointKeep, model.DefaultCheckpointKeep)))
	}
	var seqs string
	if s.Blocks > 0 {
		seqs = fmt.Sprintf("%d to %d", s.FirstSeq, s.LastSeq)
	}
	return c.Print(shape.Stream(s),
		"name", s.Name, "owner", s.Owner,
		"reliability", fmt.Sprintf("%s, with %d to %d replicas", model.Percent(set.Reliability), set.MinReplicas, set.MaxReplicas),
		"rules", strings.Join(rules, ", "), "policy", policy.Format(set.Policy), "labels", kit.FormatPairs(set.Labels), "meta", kit.FormatPairs(s.Meta),
		"version", fmt.Sprint(s.Version), "blocks", fmt.Sprint(s.Blocks), "size", kit.FormatSize(s.Bytes),
		"time", kit.FormatTime(s.Time), "end", kit.FormatTime(s.End), "seq", seqs, "restoring", s.Restoring)
}

func listView() kit.View[client.Stream] {
	return kit.View[client.Stream]{
		JSON:   shape.Stream,
		Header: []string{"NAME", "OWNER", "RELIABILITY", "BLOCKS", "SIZE", "LABELS"},
		Row: func(s client.Stream) []string {
			return []string{s.Name, s.Owner, model.Percent(s.Settings.Reliability), fmt.Sprint(s.Blocks), kit.FormatSize(s.Bytes), kit.FormatPairs(s.Settings.Labels)}
		},
		None: "no streams found",
	}
}

func maxAgeFlag(dst *time.Duration) *kit.Flag {
	return kit.Duration(dst, "max-age", "delete each block this long after its commit; 0 for never")
}

func maxBytesFlag(dst *int64) *kit.Flag {
	return kit.Size(dst, "max-bytes", "delete the oldest blocks while the stream is larger; 0 for no bound")
}

func checkpointEveryFlag(dst *time.Duration) *kit.Flag {
	return kit.Duration(dst, "checkpoint-every", "make a checkpoint this often; 0 for never")
}

func checkpointKeepFlag(dst *int) *kit.Flag {
	return kit.Int(dst, "checkpoint-keep", 1, "how many of those checkpoints to keep (default 24)")
}
