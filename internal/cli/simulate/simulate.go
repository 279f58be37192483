// Package simulate holds the "elfctl sim" commands.
package simulate

import "github.com/elfstore/elfstore/internal/cli/kit"

// Command is the family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "sim", Summary: "run a simulated federation inside this process",
		Details:     "A simulation needs no running fog, opens no port and keeps its data in memory.",
		Subcommands: append([]*kit.Command{chaosCommand(), jrapCommand(), scaleCommand(), caterCommand(), hotCommand(), localWriteCommand()}, paperCommands()...),
	}
}
