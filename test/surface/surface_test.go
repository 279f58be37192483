// Package surface holds what users may rely on to a listing: the exported Go API,
// elfctl's commands and flags, and the HTTP API. Anything may be added, and nothing
// removed or changed. After an addition, run "go test ./test/surface -update".
package surface

import (
	"flag"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/cli"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

var update = flag.Bool("update", false, "add what is new to the listings")

const checkout = "../../"

// hold fails if a line of the listing is not among those present.
func hold(t *testing.T, name string, present []string) {
	path := "testdata/" + name + ".txt"
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	if *update {
		promised = slices.Compact(slices.Sorted(slices.Values(append(promised, present...))))
		require.NoError(t, os.WriteFile(path, []byte(strings.Join(promised, "\n")+"\n"), 0o644))
	}
	require.NotEmpty(t, promised)
	gone := slices.DeleteFunc(promised, func(line string) bool { return slices.Contains(present, line) })
	assert.Empty(t, gone, "users may rely on these; keep them working")
}

var (
	commandRow = regexp.MustCompile(`^  ([a-z][a-z0-9-]*)  `)
	flagRow    = regexp.MustCompile(`^  (?:(-\w), )?(--[a-z0-9-]+)(?:.*\[(\$\w+)\]$)?`)
)

// commandLines reads a command's help, as a user does, and that of those below it.
func commandLines(t *testing.T, path ...string) []string {
	var help strings.Builder
	env := kit.Env{Stdout: &help, Stderr: &help, Getenv: func(string) string { return "" }}
	require.Zero(t, cli.Run(t.Context(), env, slices.Concat(path, []string{"--help"})), &help)
	name := strings.TrimSpace("elfctl " + strings.Join(path, " "))
	lines := []string{name}
	for section := range strings.SplitSeq(help.String(), "\n\n") {
		title, rows, _ := strings.Cut(section, ":\n")
		for row := range strings.SplitSeq(rows, "\n") {
			if m := flagRow.FindStringSubmatch(row); m != nil && title == "Flags of every client command" {
				lines = append(append(lines, name+" is a client command"), spellings("a client command", m[1:])...)
			} else if m != nil && title == "Flags" {
				lines = append(lines, spellings(name, m[1:])...)
			} else if m := commandRow.FindStringSubmatch(row); m != nil && (path == nil || title == "Commands") {
				lines = append(lines, commandLines(t, slices.Concat(path, m[1:])...)...)
			}
		}
	}
	return lines
}

func spellings(command string, words []string) (lines []string) {
	for _, word := range words {
		if word != "" {
			lines = append(lines, command+" "+word)
		}
	}
	return lines
}

func TestNoCommandFlagOrVariableGoes(t *testing.T) { hold(t, "cli", commandLines(t)) }
