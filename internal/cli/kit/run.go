package kit

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/trust"
)

const program = "elfctl"

// Main runs the command that args name, and returns the exit code.
func Main(ctx context.Context, env Env, summary string, sections []Section, args []string) int {
	r := &runner{call: Call{Env: env}, sections: sections, root: &Command{Name: program, Summary: summary}}
	for _, s := range sections {
		r.root.Subcommands = append(r.root.Subcommands, s.Commands...)
	}
	r.addCommonFlags(r.root, clientFlags(&r.call))
	err := r.run(ctx, args)
	if err != nil && errors.Is(err, context.Canceled) && ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	if err != nil && !errors.As(err, new(ExitStatus)) {
		r.call.Notef("%s: %s", program, trust.Redact(err.Error()))
	}
	return ExitCode(err)
}

type runner struct {
	call       Call
	root       *Command
	sections   []Section
	configPath string
}

// addCommonFlags leaves alone a flag that the command has defined for itself.
func (r *runner) addCommonFlags(cmd *Command, forClients []*Flag) {
	if cmd.Server {
		cmd.Flags = append(cmd.Flags, String(&r.configPath, "config", "FILE", "a TOML file with a key for any of these flags"))
		for _, f := range cmd.Flags {
			f.Env()
		}
	}
	for _, f := range forClients {
		if cmd.Client && findFlag(cmd.Flags, f.name) == nil {
			cmd.Flags = append(cmd.Flags, f)
		}
	}
	for _, sub := range cmd.Subcommands {
		r.addCommonFlags(sub, forClients)
	}
}

func (r *runner) run(ctx context.Context, args []string) error {
	if len(args) > 0 && args[0] == completeCommand {
		return complete(r.call.Stdout, r.root, args[1:])
	}
	if len(args) > 0 && args[0] == "--version" {
		args = slices.Concat([]string{"version"}, args[1:])
	}
	line, err := arrange(r.root, args)
	switch {
	case line.help:
		return r.help(line)
	case err != nil:
		return err
	case line.command == r.root:
		return r.help(line)
	case line.command.Run == nil:
		return Usagef("%s needs one of: %s", line.name(), strings.Join(line.command.subcommandNames(), ", "))
	}
	app := &cli.App{
		Name: program, Writer: r.call.Stdout, ErrWriter: r.call.Stderr,
		Commands: r.convert(line, r.root.Subcommands),
		// Left on, an argument "help" or "h" would skip the command.
		HideHelp: true, HideHelpCommand: true, HideVersion: true,
		ExitErrHandler: func(*cli.Context, error) {},
	}
	return app.RunContext(ctx, slices.Concat([]string{program}, line.path, line.flags, []string{"--"}, line.args))
}

func (r *runner) convert(line commandLine, commands []*Command) (converted []*cli.Command) {
	for _, cmd := range commands {
		c := &cli.Command{Name: cmd.Name, HideHelp: true, HideHelpCommand: true, Subcommands: r.convert(line, cmd.Subcommands)}
		for _, f := range cmd.Flags {
			c.Flags = append(c.Flags, &cli.GenericFlag{Name: f.name, Value: flagValue{f}})
		}
		c.OnUsageError = func(_ *cli.Context, err error, _ bool) error {
			for _, f := range cmd.Flags {
				if f.err != nil {
					return Usagef("--%s: %w", f.name, f.err)
				}
			}
			return Usagef("%w; see %s --help", err, line.name())
		}
		c.Action = func(cc *cli.Context) error { return r.invoke(cc.Context, line, cc.Args().Slice()) }
		converted = append(converted, c)
	}
	return converted
}

// invoke fills the flags not given from the environment and then from the
// config file, and runs the command.
func (r *runner) invoke(ctx context.Context, line commandLine, args []string) (err error) {
	cmd, c := line.command, &r.call
	c.Args, c.flags = args, cmd.Flags
	if err := cmd.checkArgs(line.name(), args); err != nil {
		return err
	}
	for _, f := range cmd.Flags {
		if err := f.fromEnv(c.Getenv); err != nil {
			return err
		}
	}
	if r.configPath != "" {
		if err := loadConfig(r.configPath, cmd.Flags); err != nil {
			return err
		}
	}
	for _, f := range cmd.Flags {
		if f.required && !f.set {
			return Usagef("--%s is missing; see %s --help", f.name, line.name())
		}
	}
	if cmd.Client {
		if c.Client, err = client.New(c.ClientConfig); err != nil {
			return err
		}
		defer c.Client.Close()
	}
	return cmd.Run(ctx, c)
}
