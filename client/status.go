package client

import (
	"cmp"
	"context"

	"github.com/elfstore/elfstore/internal/proto"
)

// Status is the state of the federation, as far as one fog can learn it.
type Status struct {
	// Safe is false if any block is short of its target or cannot be accounted
	// for. Verdict says so in one line, with the next step.
	Safe     bool
	Verdict  string
	Warnings []string
	// FogTolerant is whether the metadata would survive the death of one more fog.
	FogTolerant bool

	Federation string // its random id
	Fogs       []FogStatus
	Edges      []EdgeStatus
	Matrix     Matrix

	Streams, Blocks, Bytes int64
	// UnderProtected counts the blocks whose copies on edges that are up miss
	// their target, and Unreadable those of them with no such copy at all.
	UnderProtected, Unreadable int64
	// RepairBacklog counts the blocks that repair or a drain has yet to copy. One
	// on an edge that is down joins it once the edge is lost.
	RepairBacklog int64
	// Unreached names the fogs whose catalogs did not answer. Their blocks are in
	// none of the counts.
	Unreached []string
}

// FogStatus describes one fog.
type FogStatus struct {
	ID, Addr           string
	State              string // up, down or lost
	Buddies, Neighbors []string
	Draining           bool
	Leads              []string // the owners of the catalogs that it leads now
	Quadrant           string   // its place in the Matrix
	// These count block bytes since the fog started: from its clients, to them, and
	// copied on its orders to repair, drain or rebalance. They are zero unless it is up.
	ReceivedBytes, SentBytes, RepairedBytes int64
}

// EdgeStatus describes one edge. Its sizes may be zero if it is not up.
type EdgeStatus struct {
	ID, Fog                             string
	State                               string // up, down or lost
	Reliability                         float64
	CapacityBytes, UsedBytes, FreeBytes int64
	Replicas                            int64 // that the catalogs list on it
	Tags                                map[string]string
	Draining                            bool
	// DeclaredReliability is the edge's own figure, from which its outages may have lowered Reliability.
	DeclaredReliability float64
	// Idle edges are up, with no data and no place held for any.
	Idle bool
}

// Matrix divides the edges at their median free space and median reliability.
type Matrix struct {
	// FreeBytes and Reliability hold the minimum, the median and the maximum.
	FreeBytes, Reliability [3]float64
	// Edges estimates how many are in HH, HL, LH and LL, where the first letter
	// is high or low space and the second reliability.
	Edges map[string]float64
}

// Status reports on every fog and edge, and on whether the data is safe.
func (c *Client) Status(ctx context.Context) (Status, error) {
	r, err := call(ctx, c, proto.Status, &proto.Empty{})
	if err != nil {
		return Status{}, err
	}
	s := Status{
		Safe: r.Safe, Verdict: r.Verdict, Warnings: r.Warnings, FogTolerant: r.FogTolerant, Federation: r.Federation.String(),
		Matrix:  Matrix{FreeBytes: r.Matrix.FreeBytes, Reliability: r.Matrix.Reliability, Edges: r.Matrix.Edges},
		Streams: r.Streams, Blocks: r.Blocks, Bytes: r.Bytes,
		UnderProtected: r.UnderProtected, Unreadable: r.Unreadable, RepairBacklog: r.Backlog, Unreached: r.Unreached,
	}
	for _, f := range r.Fogs {
		s.Fogs = append(s.Fogs, FogStatus{
			ID: f.ID, Addr: f.Addr, State: f.State, Buddies: f.Buddies, Neighbors: f.Neighbors,
			Draining: f.Draining, Leads: f.Leads, Quadrant: f.Quadrant,
			ReceivedBytes: f.Traffic.ReceivedBytes, SentBytes: f.Traffic.SentBytes, RepairedBytes: f.Traffic.RepairedBytes,
		})
	}
	for _, e := range r.Edges {
		s.Edges = append(s.Edges, edgeOf(e))
	}
	return s, nil
}

func edgeOf(e proto.EdgeStatus) EdgeStatus {
	return EdgeStatus{
		ID: e.ID, Fog: e.Fog, State: e.State, Reliability: e.Reliability, Replicas: e.Replicas, Tags: e.Tags, Draining: e.Draining,
		CapacityBytes: e.CapacityBytes, UsedBytes: e.UsedBytes, FreeBytes: e.FreeBytes,
		DeclaredReliability: cmp.Or(e.Declared, e.Reliability), Idle: e.Idle,
	}
}
