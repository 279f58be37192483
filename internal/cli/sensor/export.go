package sensor

import (
	"context"
	"io"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/ingest"
)

// Export is "elfctl export".
func Export() *kit.Command {
	var o ingest.ExportOptions
	format, path := "csv", "-"
	return &kit.Command{
		Name: "export", Args: "STREAM", Summary: "write the ingested rows of a time range", Client: true,
		Details: "Only the blocks that overlap the range are read. In CSV, text that a spreadsheet would run as a\n" +
			"formula gets an apostrophe before it.",
		Example: "elfctl export plant/boiler --from 2024-05-06 --to 2024-05-07 -o monday.csv",
		Flags: []*kit.Flag{
			kit.Time(&o.Query.From, "from", "only rows of this time or later"),
			kit.Time(&o.Query.To, "to", "only rows before this time"),
			kit.Where(&o.Query),
			kit.Choice(&format, "format", "what to write; --json means jsonl", "csv", "jsonl"),
			kit.Bool(&o.Raw, "raw", "leave text that looks like a formula as it is"),
			kit.String(&path, "output", "FILE", "where to write").Alias("o"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			o.Query.Stream, o.JSON = c.Args[0], format == "jsonl" || (c.JSON && !c.IsSet("format"))
			return c.WriteOutput(path, func(w io.Writer) error { return ingest.Export(ctx, c.Client, w, o) })
		},
	}
}
