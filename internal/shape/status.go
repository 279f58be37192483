package shape

import (
	"github.com/elfstore/elfstore/client"
)

type statusJSON struct {
	Safe           bool        `json:"safe"`
	Verdict        string      `json:"verdict"`
	Warnings       []string    `json:"warnings"`
	FogTolerant    bool        `json:"fog_tolerant"`
	Federation     string      `json:"federation"`
	Streams        int64       `json:"streams"`
	Blocks         int64       `json:"blocks"`
	Bytes          int64       `json:"bytes"`
	UnderProtected int64       `json:"under_protected"`
	Unreadable     int64       `json:"unreadable"`
	RepairBacklog  int64       `json:"repair_backlog"`
	Unreached      []string    `json:"unreached"`
	Fogs           []fogJSON   `json:"fogs"`
	Edges          []edgeJSON  `json:"edges"`
	Matrix         *matrixJSON `json:"matrix,omitempty"`
}

type fogJSON struct {
	ID        string   `json:"id"`
	Addr      string   `json:"addr"`
	State     string   `json:"state"`
	Buddies   []string `json:"buddies"`
	Neighbors []string `json:"neighbors"`
	Draining  bool     `json:"draining"`
	Leads     []string `json:"leads"`
	Quadrant  string   `json:"quadrant"`
	Received  int64    `json:"received_bytes"`
	Sent      int64    `json:"sent_bytes"`
	Repaired  int64    `json:"repaired_bytes"`
}

type edgeJSON struct {
	ID          string            `json:"id"`
	Fog         string            `json:"fog"`
	State       string            `json:"state"`
	Reliability float64           `json:"reliability"`
	Capacity    int64             `json:"capacity"`
	Used        int64             `json:"used"`
	Free        int64             `json:"free"`
	Replicas    int64             `json:"replicas"`
	Tags        map[string]string `json:"tags"`
	Draining    bool              `json:"draining"`
	Declared    float64           `json:"declared_reliability"`
	Idle        bool              `json:"idle"`
}

type matrixJSON struct {
	Free        [3]float64         `json:"free"`
	Reliability [3]float64         `json:"reliability"`
	Edges       map[string]float64 `json:"edges"`
}

// Status is the state of the federation, with or without its matrix.
func Status(s client.Status, matrix bool) any {
	out := statusJSON{
		Safe: s.Safe, Verdict: s.Verdict, Warnings: array(s.Warnings), FogTolerant: s.FogTolerant, Federation: s.Federation,
		Streams: s.Streams, Blocks: s.Blocks, Bytes: s.Bytes, UnderProtected: s.UnderProtected, Unreadable: s.Unreadable,
		RepairBacklog: s.RepairBacklog, Unreached: array(s.Unreached), Fogs: []fogJSON{}, Edges: []edgeJSON{},
	}
	for _, f := range s.Fogs {
		out.Fogs = append(out.Fogs, fogJSON{
			ID: f.ID, Addr: f.Addr, State: f.State, Buddies: array(f.Buddies), Neighbors: array(f.Neighbors),
			Draining: f.Draining, Leads: array(f.Leads), Quadrant: f.Quadrant,
			Received: f.ReceivedBytes, Sent: f.SentBytes, Repaired: f.RepairedBytes,
		})
	}
	for _, e := range s.Edges {
		out.Edges = append(out.Edges, edgeJSON{
			ID: e.ID, Fog: e.Fog, State: e.State, Reliability: e.Reliability, Capacity: e.CapacityBytes, Used: e.UsedBytes,
			Free: e.FreeBytes, Replicas: e.Replicas, Tags: object(e.Tags), Draining: e.Draining, Declared: e.DeclaredReliability, Idle: e.Idle,
		})
	}
	if matrix {
		out.Matrix = &matrixJSON{Free: s.Matrix.FreeBytes, Reliability: s.Matrix.Reliability, Edges: object(s.Matrix.Edges)}
	}
	return out
}

// FoundEdge is an edge with as much of its status as the summaries hold.
func FoundEdge(e client.EdgeStatus) any {
	return Fields{
		"id": e.ID, "fog": e.Fog, "state": e.State, "reliability": e.Reliability, "free": e.FreeBytes,
		"tags": object(e.Tags), "draining": e.Draining, "idle": e.Idle,
	}
}
