package block

import (
	"context"
	"io"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Get is "elfctl get".
func Get() *kit.Command {
	var o client.GetOptions
	path := "-"
	return &kit.Command{
		Name: "get", Args: "STREAM ID", Summary: "read a block, or a range of it", Client: true,
		Details: "A file given with -o is replaced only when the whole read has succeeded.",
		Example: "elfctl get plant/boiler monday -o monday.csv\nelfctl get plant/boiler monday --offset 4096 --length 1KiB",
		Flags: []*kit.Flag{
			kit.String(&path, "output", "FILE", "where to write; - is stdout").Alias("o"),
			kit.Size(&o.OffsetBytes, "offset", "the first byte to read"),
			kit.Size(&o.LengthBytes, "length", "the most bytes to read (default: the rest)"),
			kit.Bool(&o.AnyVersion, "any-version", "accept a replica at this site, though it may be out of date"),
			checkpointFlag(&o.Checkpoint),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			// The client takes a length of 0 for the rest.
			nothing := c.IsSet("length") && o.LengthBytes == 0
			if nothing {
				o.LengthBytes = 1
			}
			var block client.Block
			err := c.WriteOutput(path, func(w io.Writer) error {
				r, err := c.Client.GetBlock(ctx, c.Args[0], c.Args[1], &o)
				if err != nil {
					return err
				}
				defer r.Close()
				if block = r.Block(); nothing {
					return nil
				}
				totalBytes := block.SizeBytes - o.OffsetBytes
				if o.LengthBytes > 0 {
					totalBytes = min(totalBytes, o.LengthBytes)
				}
				return copyWithProgress(c, w, r, totalBytes)
			})
			if err == nil && c.JSON && path != "-" {
				return kit.WriteJSON(c.Stdout, kit.BlockView().JSON(block))
			}
			return err
		},
	}
}

func copyWithProgress(c *kit.Call, w io.Writer, r io.Reader, totalBytes int64) error {
	if !kit.IsTerminal(w) {
		bar := c.Progress("reading", totalBytes)
		defer bar.Clear()
		w = io.MultiWriter(w, bar)
	}
	_, err := io.Copy(w, r)
	return err
}
