// Package block holds the elfctl commands that write, read and search blocks.
package block

import (
	"cmp"
	"context"
	"crypto/rand"
	"math"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/cli/sensor"
)

// Put is "elfctl put".
func Put() *kit.Command {
	var (
		o          client.PutOptions
		id, edge   string
		splitBytes int64
		beta       int
		explain    bool
		queue      sensor.SpoolFlags
	)
	return &kit.Command{
		Name: "put", Args: "STREAM FILE", Summary: "store a file as a block", Client: true,
		Details: "FILE may be - for stdin. The command returns when the block is synced on enough edges to meet\n" +
			"the stream's reliability. Putting an id again succeeds with the same bytes, and conflicts with others.\n" +
			"With --spool it returns when the block is on the local disk, for elfctl spool flush to forward.",
		Example: "elfctl put plant/boiler monday.csv --id monday --label kind=temperature --time 2024-05-06\n" +
			"tar c logs | elfctl put backups - --id logs.tar --split 64MiB",
		Flags: append([]*kit.Flag{
			kit.String(&id, "id", "ID", "the block's id (default: a random one)"),
			kit.Pairs(&o.Labels, "label", "a label to find the block by"),
			kit.Time(&o.Time, "time", "when its data starts (default: the time of the commit)"),
			kit.Time(&o.End, "end", "when its data ends, inclusive (default: --time)"),
			leaseFlag(&o.Lease),
			kit.Size(&splitBytes, "split", "store parts of this size, as ID.000001 and up, labelled file=ID").NotZero(),
			kit.Int(&beta, "beta", 1, "with --split, send the parts side by side, to this many of the fastest edges"),
			kit.Bool(&explain, "explain", "with --beta, write the plan to stderr"),
			kit.Bool(&o.Replace, "replace", "replace a block that has this id already"),
			kit.String(&edge, "edge", "ID", "the edge that this runs on, which gets the first replica").Env(),
		}, queue.Flags()...),
		Run: func(ctx context.Context, c *kit.Call) error {
			if err := queue.Check(c); err != nil {
				return err
			}
			if (beta > 0 && (splitBytes == 0 || queue.Dir != "")) || (explain && beta == 0) {
				return kit.Usagef("--beta needs --split and no --spool, and --explain needs --beta")
			}
			store := c.Client
			if edge != "" {
				var err error
				c.ClientConfig.Edge = edge
				if store, err = client.New(c.ClientConfig); err != nil {
					return err
				}
				defer store.Close()
			}
			in, err := c.OpenInput(ctx, c.Args[1])
			if err != nil {
				return err
			}
			defer in.Close()
			if queue.Dir != "" {
				return queue.Put(c, in, id, splitBytes, o)
			}
			if splitBytes > 0 {
				split := &Split{Stream: c.Args[0], Path: c.Args[1], ID: cmp.Or(id, strings.ToLower(rand.Text())), PartBytes: splitBytes, Put: o}
				if beta > 0 {
					split.Spread = &client.PutPlanOptions{Beta: beta}
				}
				view := kit.StoredBlockView()
				view.Live = c.JSON
				if err = kit.PrintList(c, view, split.Parts(ctx, store, in)); err == nil && explain {
					ExplainPlan(c, "store", split.Plan)
				}
				return err
			}
			data, sizeBytes := in.Next(math.MaxInt64)
			o.SizeBytes = sizeBytes
			block, err := store.PutBlock(ctx, c.Args[0], id, data, &o)
			if err != nil {
				return err
			}
			in.Close()
			if edge != "" && !slices.ContainsFunc(block.Replicas, func(r client.Replica) bool { return r.Edge == edge }) {
				c.Notef("no replica is on edge %s; check with elfctl status that it is up, under that id, and has room", kit.Safe(edge))
			}
			return c.PrintBlock(block)
		},
	}
}

func leaseFlag(dst *string) *kit.Flag {
	return kit.String(dst, "lease", "KEY", "the lease to write under")
}
