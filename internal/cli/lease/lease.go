// Package lease holds the "elfctl lease" commands.
package lease

import (
	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

// Command is the family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "lease", Summary: "take turns at writing a stream, and see who wrote",
		Details: "A lease is soft: a put needs none, unless the stream has --strict-leases and one is active.\n" +
			"A put that presents a lease is refused once another client has taken it.",
		Subcommands: []*kit.Command{open(), renew(), release(), audit()},
	}
}

func printLease(c *kit.Call, l client.Lease) error {
	return c.Print(shape.Lease(l), "key", l.Key, "lasts", kit.FormatDuration(l.Duration))
}
