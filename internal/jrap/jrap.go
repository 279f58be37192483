// Package jrap is iStore's job and resource-aware placement: which nodes should
// store or analyse some data, and how much each. It is pure: rates in, shares out.
//
// Equation numbers are those of the iStore paper.
package jrap

import (
	"cmp"
	"math"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
)

// Kind is a kind of job.
type Kind int

// The kinds.
const (
	PlaceOnly Kind = iota
	AnalyzeOnly
	EndToEnd
)

// Node is a place that can store and analyse. Its rates are in bytes a second,
// and one that may not analyse has no Compute.
type Node struct {
	Name                      string
	Storage, Network, Compute float64
	// Load is the other work that shares the node: at 1, a job gets half of it.
	Load      float64
	FreeBytes int64
}

// Seconds is how long the node takes over that many bytes (equations 4, 5 and 7).
func (n *Node) Seconds(kind Kind, sizeBytes float64) (seconds float64) {
	if kind != AnalyzeOnly {
		seconds += sizeBytes / min(n.Network, n.Storage)
	}
	if kind != PlaceOnly {
		seconds += sizeBytes / n.Compute
	}
	return seconds * (1 + n.Load)
}

// Rank returns the nodes, the fastest first.
func Rank(nodes []Node, kind Kind) []Node {
	ranked := slices.Clone(nodes)
	slices.SortStableFunc(ranked, func(a, b Node) int { return cmp.Compare(a.Seconds(kind, 1), b.Seconds(kind, 1)) })
	return ranked
}

// Share is one node's part of a job.
type Share struct {
	Node      int // an index into the nodes
	SizeBytes int64
	Seconds   float64
}

// Makespan is the time of the slowest share (equation 6).
func Makespan(shares []Share) (seconds float64) {
	for _, s := range shares {
		seconds = max(seconds, s.Seconds)
	}
	return seconds
}

// Divide shares data among at most beta nodes, or any number if beta is 0, so that
// the last finishes soonest. Shares are in proportion to speed, except where a
// node is full. The largest comes first.
//
// The paper swaps full nodes for the next fastest while that helps. Searching for
// the least time in which the best beta nodes can take everything finds what that
// loop is after, exactly.
func Divide(nodes []Node, kind Kind, sizeBytes int64, beta int) ([]Share, error) {
	if beta <= 0 || beta > len(nodes) {
		beta = len(nodes)
	}
	within := func(seconds float64) (shares []Share, totalBytes int64) {
		for i := range nodes {
			if can := min(seconds/nodes[i].Seconds(kind, 1), float64(min(nodes[i].FreeBytes, sizeBytes))); can >= 1 {
				shares = append(shares, Share{Node: i, SizeBytes: int64(can)})
			}
		}
		slices.SortStableFunc(shares, func(a, b Share) int { return cmp.Compare(b.SizeBytes, a.SizeBytes) })
		shares = shares[:min(len(shares), beta)]
		for _, s := range shares {
			totalBytes += s.SizeBytes
		}
		return shares, totalBytes
	}
	low, high := 1e-15, 1e15
	if _, roomBytes := within(high); roomBytes < sizeBytes {
		return nil, model.Errorf(model.Unavailable, "the best %d of the usable edges have room for %d of the %d bytes; raise --beta, or free some space",
			beta, roomBytes, sizeBytes).Because(model.NoSpace)
	}
	for range 64 {
		middle := math.Sqrt(low * high)
		if _, totalBytes := within(middle); totalBytes >= sizeBytes {
			high = middle
		} else {
			low = middle
		}
	}
	shares, _ := within(high)
	for i := range shares {
		s := &shares[i]
		s.SizeBytes = min(s.SizeBytes, sizeBytes)
		sizeBytes -= s.SizeBytes
		s.Seconds = nodes[s.Node].Seconds(kind, float64(s.SizeBytes))
	}
	return slices.DeleteFunc(shares, func(s Share) bool { return s.SizeBytes == 0 }), nil
}
