// Package kit is what every elfctl command is made of: flags and their values,
// help, output, exit codes and the connection to a fog.
//
// A command is a function that returns a [Command], whose flags write to that
// function's variables; package cli lists them. There is no global state, so a
// test can run commands in its own process. Data goes to Stdout and everything
// else to Stderr. A command returns its error and never prints it or exits.
package kit

import (
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
)

// Command is a command, or with Subcommands a family of them.
type Command struct {
	Name    string
	Summary string // one line, lower case
	// Args names the arguments, and so fixes their number: "STREAM [ID]", "K=V...".
	Args    string
	Details string
	Example string // one command a line
	Flags   []*Flag
	// Client adds the flags of every client command, and sets Call.Client.
	Client bool
	// Server lets every flag come from an ELF_ variable or a --config file.
	Server bool
	Run    func(ctx context.Context, c *Call) error

	Subcommands []*Command
}

// Section is a group of commands in the help.
type Section struct {
	Title    string
	Commands []*Command
}

// Env is a command's surroundings.
type Env struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Getenv         func(name string) string
}

// Call is one run of a command.
type Call struct {
	Env
	Args []string
	// Client, ClientConfig and JSON are set for a client command.
	Client       *client.Client
	ClientConfig client.Config
	JSON         bool

	flags []*Flag
}

// IsSet reports whether the named flag was given, by any means.
func (c *Call) IsSet(name string) bool {
	f := findFlag(c.flags, name)
	return f != nil && f.set
}

// clientFlags are the flags that every client command has.
func clientFlags(c *Call) []*Flag {
	c.ClientConfig.Fogs = []string{DefaultFog}
	token, tokenFile := TokenFlags(&c.ClientConfig.Token, "the token for a secured federation")
	flags := []*Flag{
		Addresses(&c.ClientConfig.Fogs, "fog", "the fogs to ask, nearest first").Env(),
		token, tokenFile,
		Bool(&c.ClientConfig.Insecure, "insecure", "with no token, speak plainly even off loopback").Env(),
		Duration(&c.ClientConfig.Timeout, "timeout", "how long to wait without progress (default 30s)").AtLeast(time.Millisecond).Env(),
		String(&c.ClientConfig.Name, "client", "NAME", "this client's name in audit logs (default HOST/PID)").Env(),
		Bool(&c.JSON, "json", "print JSON, one object a line"),
	}
	for _, f := range flags {
		f.shared = true
	}
	return flags
}

// DefaultFog is where a fog listens, and is looked for, unless told otherwise.
const DefaultFog = "127.0.0.1:7400"

func (cmd *Command) subcommand(name string) *Command {
	if i := slices.IndexFunc(cmd.Subcommands, func(sub *Command) bool { return sub.Name == name }); i >= 0 {
		return cmd.Subcommands[i]
	}
	return nil
}

func (cmd *Command) subcommandNames() (names []string) {
	for _, sub := range cmd.Subcommands {
		names = append(names, sub.Name)
	}
	return names
}

// checkArgs holds the arguments to the number that Args shows.
func (cmd *Command) checkArgs(path string, args []string) error {
	names := strings.Fields(cmd.Args)
	usage := strings.TrimSpace(path + " " + cmd.Args)
	if len(args) < len(names) && !strings.HasPrefix(names[len(args)], "[") {
		return Usagef("%s is missing; usage: %s", strings.TrimSuffix(names[len(args)], "..."), usage)
	}
	if len(args) > len(names) && !strings.Contains(cmd.Args, "...") {
		return Usagef("unexpected argument %q; usage: %s", args[len(names)], usage)
	}
	return nil
}
