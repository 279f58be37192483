package cli

import (
	"cmp"
	"context"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

// A release sets these with -ldflags "-X github.com/elfstore/elfstore/internal/cli.version=...".
var version, commit string

func versionCommand() *kit.Command {
	var asJSON bool
	return &kit.Command{
		Name: "version", Summary: "print the version and the commit",
		Example: "elfctl version",
		Flags:   []*kit.Flag{kit.Bool(&asJSON, "json", "print JSON")},
		Run: func(_ context.Context, c *kit.Call) error {
			built, revision := buildInfo()
			built, revision = cmp.Or(version, built, "devel"), cmp.Or(commit, revision, "unknown")
			platform := runtime.GOOS + "/" + runtime.GOARCH
			if asJSON {
				return kit.WriteJSON(c.Stdout, map[string]string{"version": built, "commit": revision, "go": runtime.Version(), "platform": platform})
			}
			return c.Printf("elfctl %s (commit %s, %s, %s)", built, revision, runtime.Version(), platform)
		},
	}
}

func buildInfo() (built, revision string) {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "", ""
	}
	built = strings.Trim(info.Main.Version, "()")
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			return built, setting.Value[:min(len(setting.Value), 12)]
		}
	}
	// "go install" records no revision, but a pseudo-version ends in one.
	if at := strings.LastIndex(built, "-"); at >= 0 && len(built)-at == 13 {
		revision = built[at+1:]
	}
	return built, revision
}
