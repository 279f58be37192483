package kit

import (
	"fmt"
	"maps"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
	"github.com/elfstore/elfstore/internal/table"
)

// BlockView prints the blocks of a listing or a search.
func BlockView() View[client.Block] {
	return View[client.Block]{
		JSON:   shape.Block,
		Header: []string{"STREAM", "SEQ", "ID", "VERSION", "SIZE", "TIME", "LABELS"},
		Row: func(b client.Block) []string {
			return []string{b.Stream, fmt.Sprint(b.Seq), b.ID, fmt.Sprint(b.Version), FormatSize(b.SizeBytes), FormatTime(b.Time), briefLabels(b.Labels)}
		},
		None: "no blocks found",
	}
}

// briefLabels only counts those that ingest set, which would fill several lines a block.
func briefLabels(labels map[string]string) string {
	if labels[table.LabelFormat] == "" {
		return FormatPairs(labels)
	}
	given := maps.Clone(labels)
	maps.DeleteFunc(given, func(name, _ string) bool { return table.IsOwnLabel(name) })
	return strings.TrimSpace(fmt.Sprintf("%s (+%d from ingest)", FormatPairs(given), len(labels)-len(given)))
}

// StoredBlockView prints blocks with their replicas.
func StoredBlockView() View[client.Block] {
	return View[client.Block]{
		JSON:   shape.StoredBlock,
		Header: []string{"SEQ", "ID", "SIZE", "RELIABILITY", "REPLICAS"},
		Row: func(b client.Block) []string {
			return []string{fmt.Sprint(b.Seq), b.ID, FormatSize(b.SizeBytes), achieved(b), replicas(b.Replicas)}
		},
	}
}

// PrintBlock prints one block in full.
func (c *Call) PrintBlock(b client.Block) error {
	return c.Print(StoredBlockView().JSON(b),
		"stream", b.Stream, "id", b.ID, "seq", fmt.Sprint(b.Seq), "version", fmt.Sprint(b.Version),
		"size", FormatSize(b.SizeBytes), "sha256", b.SHA256, "time", FormatTime(b.Time), "end", FormatTime(b.End),
		"labels", FormatPairs(b.Labels), "reliability", achieved(b), "replicas", replicas(b.Replicas), "cached", replicas(b.Cached), "owner", b.Owner)
}

func achieved(b client.Block) string {
	if b.UnderProtected {
		return model.Percent(b.Reliability) + " (under-protected)"
	}
	return model.Percent(b.Reliability)
}

func replicas(list []client.Replica) string {
	places := make([]string, len(list))
	for i, r := range list {
		places[i] = r.Edge + " (" + r.Fog + ")"
	}
	return strings.Join(places, ", ")
}

// Explain reports on stderr how a search was routed.
func (c *Call) Explain(e client.Explanation) {
	_ = WriteJSON(c.Stderr, shape.Explanation(e))
}
