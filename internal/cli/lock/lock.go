// Package lock holds the "elfctl lock" commands.
package lock

import "github.com/elfstore/elfstore/internal/cli/kit"

// Command is the family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "lock", Summary: "lock a range of a block, and see who holds and awaits locks",
		Details:     "Locks are advisory: they keep out other lockers, a mount's flock and fcntl among them, and no reader or writer.",
		Subcommands: []*kit.Command{hold(), list()},
	}
}
