// Package operate holds the elfctl commands that look after a federation.
package operate

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

// Status is "elfctl status".
func Status() *kit.Command {
	var matrix bool
	return &kit.Command{
		Name: "status", Summary: "say whether the data is safe, and show every fog and edge", Client: true,
		Example: "elfctl status --matrix",
		Flags:   []*kit.Flag{kit.Bool(&matrix, "matrix", "also show how the edges divide by free space and reliability")},
		Run: func(ctx context.Context, c *kit.Call) error {
			s, err := c.Client.Status(ctx)
			if err != nil {
				return err
			}
			if c.JSON {
				return kit.WriteJSON(c.Stdout, shape.Status(s, matrix))
			}
			return printStatus(c, s, matrix)
		},
	}
}

func printStatus(c *kit.Call, s client.Status, matrix bool) error {
	err := c.Printf("%s", s.Verdict)
	for _, warning := range s.Warnings {
		err = cmp.Or(err, c.Printf("warning: %s", warning))
	}
	err = cmp.Or(err, c.Printf("%s, %s, %s; %d under-protected",
		kit.Count(s.Streams, "stream"), kit.Count(s.Blocks, "block"), kit.FormatSize(s.Bytes), s.UnderProtected))

	fogs := kit.NewTable(c.Stdout, "FOG", "ADDRESS", "STATE", "BUDDIES", "NEIGHBORS")
	for _, f := range s.Fogs {
		fogs.Row(f.ID, f.Addr, state(f.State, f.Draining), strings.Join(f.Buddies, ","), strings.Join(f.Neighbors, ","))
	}
	err = cmp.Or(err, c.Printf(""), fogs.Flush())

	edges := kit.NewTable(c.Stdout, "EDGE", "FOG", "STATE", "RELIABILITY", "USED", "CAPACITY", "REPLICAS", "TAGS")
	for _, e := range s.Edges {
		edges.Row(e.ID, e.Fog, edgeState(e), edgeReliability(e),
			kit.FormatSize(e.UsedBytes), kit.FormatSize(e.CapacityBytes), fmt.Sprint(e.Replicas), kit.FormatPairs(e.Tags))
	}
	if len(s.Edges) > 0 {
		err = cmp.Or(err, c.Printf(""), edges.Flush())
	}
	if !matrix {
		return err
	}

	m := s.Matrix
	size := func(i int) string { return kit.FormatSize(int64(m.FreeBytes[i])) }
	percent := func(i int) string { return fmt.Sprintf("%.4g%%", 100*m.Reliability[i]) }
	cell := func(quadrant string) string { return fmt.Sprintf("%s %.1f", quadrant, m.Edges[quadrant]) }
	grid := kit.NewTable(c.Stdout, "EDGES", "RELIABILITY "+percent(0)+" to "+percent(1), percent(1)+" to "+percent(2))
	grid.Row("free "+size(1)+" to "+size(2), cell("HL"), cell("HH"))
	grid.Row("free "+size(0)+" to "+size(1), cell("LL"), cell("LH"))
	return cmp.Or(err, c.Printf(""), grid.Flush())
}

func edgeState(e client.EdgeStatus) string {
	if e.Idle {
		return state(e.State+", idle", e.Draining)
	}
	return state(e.State, e.Draining)
}

func edgeReliability(e client.EdgeStatus) string {
	if e.Reliability == e.DeclaredReliability {
		return model.Percent(e.Reliability)
	}
	return fmt.Sprintf("%.4g%% (declared %s)", 100*e.Reliability, model.Percent(e.DeclaredReliability))
}

func state(name string, draining bool) string {
	if draining {
		return name + ", draining"
	}
	return name
}
