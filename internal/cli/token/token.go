// Package token holds the "elfctl token" commands.
package token

import "github.com/elfstore/elfstore/internal/cli/kit"

// Command is the family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "token", Summary: "say who may use a secured federation",
		Details:     "These need an admin token. The first is in admin.token, in the founding fog's directory.",
		Subcommands: []*kit.Command{create(), list(), revoke()},
	}
}
