package block

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/gateway/mount"
)

// Mount is "elfctl mount".
func Mount() *kit.Command {
	var options mount.Options
	return &kit.Command{
		Name: "mount", Args: "DIR", Summary: "show the streams as directories and their blocks as files", Client: true,
		Details: "It stays in the foreground. On SIGINT or SIGTERM it commits what has been written, and unmounts.\n" +
			"Give several --fog addresses to ride out the loss of one. It needs Linux and FUSE.",
		Example: "elfctl mount ~/elf --fog fog-1,fog-2",
		Flags: []*kit.Flag{
			kit.Bool(&options.ReadOnly, "read-only", "refuse every change"),
			kit.Bool(&options.AllowOther, "allow-other", "let other users in, as file modes permit"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			options.Patience, options.Log = c.ClientConfig.Timeout, slog.New(slog.NewTextHandler(c.Stderr, nil))
			options.Ready = func(dir string, readOnly bool) {
				if c.JSON {
					_ = json.NewEncoder(c.Stdout).Encode(map[string]any{"dir": dir, "read_only": readOnly})
				} else {
					fmt.Fprintln(c.Stdout, "mounted at", dir)
				}
			}
			return mount.Serve(ctx, c.Client, c.Args[0], options)
		},
	}
}
