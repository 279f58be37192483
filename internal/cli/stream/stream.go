// Package stream holds the "elfctl stream" commands.
package stream

import (
	"fmt"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
)

// Command is the family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "stream", Summary: "create, show, list, find, update and drop streams",
		Subcommands: []*kit.Command{create(), show(), list(), find(), update(), drop()},
	}
}

type streamJSON struct {
	Name          string            `json:"name"`
	Owner         string            `json:"owner"`
	Reliability   float64           `json:"reliability"`
	MinReplicas   int               `json:"min_replicas"`
	MaxReplicas   int               `json:"max_replicas"`
	AllowDegraded bool              `json:"allow_degraded"`
	StrictLeases  bool              `json:"strict_leases"`
	MaxAgeSeconds float64           `json:"max_age_seconds"`
	MaxBytes      int64             `json:"max_bytes"`
	Labels        map[string]string `json:"labels"`
	Meta          map[string]string `json:"meta"`
	Version       uint64            `json:"version"`
	Blocks        int64             `json:"blocks"`
	Bytes         int64             `json:"bytes"`
	Time          *time.Time        `json:"time"`
	End           *time.Time        `json:"end"`
	FirstSeq      uint64            `json:"first_seq"`
	LastSeq       uint64            `json:"last_seq"`
}

func toJSON(s client.Stream) any {
	set := s.Settings
	out := streamJSON{
		Name: s.Name, Owner: s.Owner, Reliability: set.Reliability, MinReplicas: set.MinReplicas, MaxReplicas: set.MaxReplicas,
		AllowDegraded: set.AllowDegraded, StrictLeases: set.StrictLeases, MaxAgeSeconds: set.MaxAge.Seconds(), MaxBytes: set.MaxBytes,
		Labels: kit.Object(set.Labels), Meta: kit.Object(s.Meta), Version: s.Version,
		Blocks: s.Blocks, Bytes: s.Bytes, FirstSeq: s.FirstSeq, LastSeq: s.LastSeq,
	}
	if !s.Time.IsZero() {
		out.Time, out.End = &s.Time, &s.End
	}
	return out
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
	var seqs string
	if s.Blocks > 0 {
		seqs = fmt.Sprintf("%d to %d", s.FirstSeq, s.LastSeq)
	}
	return c.Print(toJSON(s),
		"name", s.Name, "owner", s.Owner,
		"reliability", fmt.Sprintf("%s, with %d to %d replicas", model.Percent(set.Reliability), set.MinReplicas, set.MaxReplicas),
		"rules", strings.Join(rules, ", "), "labels", kit.FormatPairs(set.Labels), "meta", kit.FormatPairs(s.Meta),
		"version", fmt.Sprint(s.Version), "blocks", fmt.Sprint(s.Blocks), "size", kit.FormatSize(s.Bytes),
		"time", kit.FormatTime(s.Time), "end", kit.FormatTime(s.End), "seq", seqs)
}

func listView() kit.View[client.Stream] {
	return kit.View[client.Stream]{
		JSON:   toJSON,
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
