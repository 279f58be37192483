package cli

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

func run(t *testing.T, args ...string) string {
	var stdout, stderr strings.Builder
	code := Run(t.Context(), kit.Env{Stdout: &stdout, Stderr: &stderr, Getenv: func(string) string { return "" }}, args)
	require.Zero(t, code, "%q: %s", args, &stderr)
	return stdout.String()
}

func TestEveryCommandHasHelpAndATrueExample(t *testing.T) {
	var check func(path []string, cmd *kit.Command)
	check = func(path []string, cmd *kit.Command) {
		name := strings.Join(path, " ")
		help := run(t, append(path, "--help")...)
		require.NotEmpty(t, cmd.Summary, name)
		require.Contains(t, help, cmd.Summary)
		for _, sub := range cmd.Subcommands {
			check(append(strings.Fields(name), sub.Name), sub)
		}
		if cmd.Run == nil {
			return
		}
		require.Contains(t, cmd.Example, "elfctl "+name)
		flags, _, _ := strings.Cut(help, "\nExample:")
		for line := range strings.Lines(cmd.Example) {
			_, rest, _ := strings.Cut(line, "elfctl "+name+" ")
			rest, _, _ = strings.Cut(rest, " | ")
			for _, word := range strings.Fields(rest) {
				if flag, _, _ := strings.Cut(word, "="); strings.HasPrefix(flag, "--") {
					require.Contains(t, flags, " "+flag+" ", "the example of %s", name)
				}
			}
		}
	}
	for _, section := range sections() {
		for _, cmd := range section.Commands {
			check([]string{cmd.Name}, cmd)
		}
	}
}

func TestCompletionScriptsParse(t *testing.T) {
	for _, shell := range []string{"bash", "zsh", "fish"} {
		script := run(t, "completion", shell)
		require.Contains(t, script, "__complete")
		if _, err := exec.LookPath(shell); err == nil {
			cmd := exec.Command(shell, "-n")
			cmd.Stdin = strings.NewReader(script)
			out, err := cmd.CombinedOutput()
			require.NoError(t, err, "%s", out)
		}
	}
}

func TestVersionNamesTheCommit(t *testing.T) {
	require.Regexp(t, `^elfctl \S+ \(commit \S+, go`, run(t, "--version"))
}
