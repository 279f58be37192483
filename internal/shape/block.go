package shape

import (
	"time"

	"github.com/elfstore/elfstore/client"
)

type blockJSON struct {
	Stream     string            `json:"stream"`
	ID         string            `json:"id"`
	Seq        uint64            `json:"seq"`
	Version    uint64            `json:"version"`
	Size       int64             `json:"size"`
	SHA256     string            `json:"sha256"`
	Time       time.Time         `json:"time"`
	End        time.Time         `json:"end"`
	Labels     map[string]string `json:"labels"`
	StreamID   string            `json:"stream_id,omitempty"`
	Attributes map[string]string `json:"attributes,omitempty"`
	Modified   time.Time         `json:"modified,omitzero"`
}

type storedBlockJSON struct {
	blockJSON
	Reliability float64       `json:"reliability"`
	Replicas    []replicaJSON `json:"replicas"`
	Degraded    bool          `json:"degraded"`
	Cached      []replicaJSON `json:"cached,omitempty"`
	Owner       string        `json:"owner,omitempty"`
	OwnerEpoch  uint64        `json:"owner_epoch,omitempty"`
}

type replicaJSON struct {
	Edge        string  `json:"edge"`
	Fog         string  `json:"fog"`
	Reliability float64 `json:"reliability"`
}

func newBlockJSON(b client.Block) blockJSON {
	return blockJSON{b.Stream, b.ID, b.Seq, b.Version, b.SizeBytes, b.SHA256, b.Time, b.End, object(b.Labels), b.StreamID, b.Attributes, b.Modified}
}

// Block is a block in a listing.
func Block(b client.Block) any { return newBlockJSON(b) }

// StoredBlock is a block with its replicas.
func StoredBlock(b client.Block) any {
	out := storedBlockJSON{newBlockJSON(b), b.Reliability, []replicaJSON{}, b.UnderProtected, nil, b.Owner, b.OwnerEpoch}
	for _, r := range b.Cached {
		out.Cached = append(out.Cached, replicaJSON(r))
	}
	for _, r := range b.Replicas {
		out.Replicas = append(out.Replicas, replicaJSON(r))
	}
	return out
}

// Deleted confirms the deletion of a block.
func Deleted(stream, id string) any {
	return map[string]any{"stream": stream, "id": id, "deleted": true}
}

// Explanation says how a search was routed.
func Explanation(e client.Explanation) any {
	return map[string]int{"fogs": e.Fogs, "fogs_asked": e.FogsAsked, "hops": e.Hops}
}
