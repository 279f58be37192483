package kit

import (
	"context"
	"embed"
	"fmt"
	"io"
	"strings"
)

// completeCommand is what the shipped scripts call, with the words so far and
// then the one being typed. It only reads the command tree: the parser's own
// completion would run a command whose line holds "--".
const completeCommand = "__complete"

//go:embed completion
var completionScripts embed.FS

// Completion is the command that prints a shell's completion script.
func Completion() *Command {
	return &Command{
		Name: "completion", Args: "SHELL", Summary: "print the completion script for bash, zsh or fish",
		Example: "source <(elfctl completion bash)\nelfctl completion fish > ~/.config/fish/completions/elfctl.fish",
		Run: func(_ context.Context, c *Call) error {
			script, err := completionScripts.ReadFile("completion/elfctl." + c.Args[0])
			if err != nil {
				return Usagef("there is no completion for %q; name bash, zsh or fish", c.Args[0])
			}
			_, err = c.Stdout.Write(script)
			return err
		},
	}
}

// complete prints the candidates. Given none, the scripts offer file names.
func complete(w io.Writer, root *Command, words []string) error {
	if len(words) == 0 {
		return nil
	}
	typed := words[len(words)-1]
	line, _ := arrange(root, words[:len(words)-1])
	var candidates []string
	switch {
	case line.pending != nil:
		if strings.Contains(line.pending.placeholder, "|") {
			candidates = strings.Split(line.pending.placeholder, "|")
		}
	case strings.HasPrefix(typed, "-") && !line.literal:
		for _, name := range append(flagNames(line.command.Flags), "help") {
			candidates = append(candidates, "--"+name)
		}
	default:
		candidates = line.command.subcommandNames()
	}
	for _, candidate := range candidates {
		if strings.HasPrefix(candidate, typed) {
			if _, err := fmt.Fprintln(w, candidate); err != nil {
				return err
			}
		}
	}
	return nil
}
