package kit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
)

// run runs commands that print what they were given.
func run(env map[string]string, args ...string) (code int, stdout, stderr string) {
	var (
		labels, tags map[string]string
		output, id   string
		after        time.Duration
		out, errOut  strings.Builder
	)
	echo := &Command{
		Name: "echo", Args: "A [B]", Client: true,
		Flags: []*Flag{Pairs(&labels, "label", ""), String(&output, "output", "FILE", "").Alias("o")},
		Run: func(_ context.Context, c *Call) error {
			return c.Printf("%q %q %s %v %v", c.Args, labels, output, c.ClientConfig.Fogs, c.JSON)
		},
	}
	serve := &Command{
		Name: "serve", Server: true,
		Flags: []*Flag{String(&id, "id", "ID", "").Required(), Duration(&after, "repair-after", ""), Pairs(&tags, "tag", "")},
		Run:   func(_ context.Context, c *Call) error { return c.Printf("%s %v %v", id, after, tags) },
	}
	code = Main(context.Background(), Env{Stdout: &out, Stderr: &errOut, Getenv: func(name string) string { return env[name] }},
		"", []Section{{Commands: []*Command{{Name: "group", Subcommands: []*Command{echo}}, serve}}}, args)
	return code, strings.TrimSpace(out.String()), strings.TrimSpace(errOut.String())
}

func TestFlagsStandAnywhereAndValuesStayAsTyped(t *testing.T) {
	for line, want := range map[string]string{
		"--fog|a,b:1|group|--json|echo|x|-o|-|y":        `["x" "y"] map[] - [a:7400 b:1] true`,
		"group|echo|help|h":                             `["help" "h"] map[]  [e:1] false`,
		"group|echo|-|--label|k= a,b=é |--label=j=-h":   `["-"] map["j":"-h" "k":" a,b=é "]  [e:1] false`,
		"group|echo|-o|--help|--|--json|--":             `["--json" "--"] map[] --help [e:1] false`,
		"group|echo|--|x|--generate-bash-completion":    `["x" "--generate-bash-completion"] map[]  [e:1] false`,
		"group|echo||--json=false|--output=a=b|--fog=c": `[""] map[] a=b [c:7400] false`,
	} {
		code, stdout, stderr := run(map[string]string{"ELF_FOG": "e:1"}, strings.Split(line, "|")...)
		require.Zero(t, code, stderr)
		require.Equal(t, want, stdout)
	}
}

func TestHelpAfterArgumentsDoesNotRun(t *testing.T) {
	for _, line := range []string{"group echo x --help", "help group echo", "group echo --nonsense -h"} {
		code, stdout, _ := run(nil, strings.Fields(line)...)
		require.Zero(t, code)
		require.Contains(t, stdout, "elfctl group echo A [B] [flags]")
	}
}

func TestBadUsageIsOneLine(t *testing.T) {
	for line, want := range map[string]string{
		"grop":                                  "did you mean elfctl group?",
		"group":                                 "needs one of: echo",
		"group echo":                            "A is missing",
		"group echo a b c":                      `unexpected argument "c"`,
		"group echo a --lable k=v":              "did you mean --label?",
		"group echo a --label":                  "--label needs a value",
		"group echo a --label k":                `--label: "k" is not NAME=VALUE`,
		"group echo a --label k=1 --label k=2":  "two values",
		"group echo a --timeout 5":              "not a duration",
		"group echo a --\x1b[2J":                `--\x1b[2J`,
		"--id a group echo a":                   "unknown flag --id",
		"serve":                                 "--id is missing",
		"serve --id a --config /no/such/config": "cannot read /no/such/config",
	} {
		code, stdout, stderr := run(nil, strings.Fields(line)...)
		require.Equal(t, ExitUsage, code, line)
		require.Empty(t, stdout)
		require.Contains(t, stderr, want)
		require.NotContains(t, stderr, "\n")
	}
}

func TestCompletionNeverRunsACommand(t *testing.T) {
	for line, want := range map[string]string{"s": "serve", "--fog|a|group|": "echo", "group|echo|x|--la": "--label", "group|echo|x|--|": ""} {
		code, stdout, _ := run(nil, append([]string{completeCommand}, strings.Split(line, "|")...)...)
		require.Zero(t, code)
		require.Equal(t, want, stdout, line)
	}
}

func configFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "elf.toml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestFlagBeatsVariableBeatsConfig(t *testing.T) {
	env := map[string]string{"ELF_CONFIG": configFile(t, "\ufeff# a Pi\r\nid = 'file'\r\nrepair_after = '1d'\r\n[tag]\r\nrow = 7\r\n")}
	_, stdout, stderr := run(env, "serve")
	require.Equal(t, "file 24h0m0s map[row:7]", stdout, stderr)
	env["ELF_REPAIR_AFTER"], env["ELF_ID"], env["ELF_TAG"] = "2s", "variable", "a=1,b=2"
	_, stdout, _ = run(env, "serve", "--id", "flag")
	require.Equal(t, "flag 2s map[a:1 b:2]", stdout)
}

func TestConfigErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"\ufeffid = 'a'\r\n\r\nrepair-aftr = '1s'\r\n": `line 3: unknown key "repair-aftr"; the nearest is "repair-after"`,
		"id = 'a'\n[tags]\nid = 1\n":                   `line 2: unknown key "tags"; the nearest is "tag"`,
		"id = 'a'\nrepair-after = 5\n":                 `line 2: repair-after: "5" is not a duration`,
		"\nid = ['a', 'b']\n":                          "line 2: id cannot hold that",
		"\nid = pi\n":                                  "line 2: ",
	} {
		code, _, stderr := run(nil, "serve", "--config", configFile(t, text))
		require.Equal(t, ExitUsage, code)
		require.Contains(t, stderr, want)
	}
}

func FuzzConfig(f *testing.F) {
	f.Add("id = 'a'\ntag = ['a=b']\n[x.y]\nz = {}")
	f.Fuzz(func(t *testing.T, text string) {
		flags := []*Flag{String(new(string), "id", "ID", ""), Pairs(new(map[string]string), "tag", "")}
		require.Contains(t, []int{ExitDone, ExitUsage}, ExitCode(applyConfig("f", []byte(text), flags)))
	})
}

func TestExitCodes(t *testing.T) {
	for want, err := range []error{nil, io.EOF, client.ErrInvalid, client.ErrNotFound, client.ErrConflict, client.ErrUnavailable, client.ErrDenied} {
		require.Equal(t, want, ExitCode(err))
		if err != nil {
			require.Equal(t, want, ExitCode(fmt.Errorf("wrapped: %w", err)))
		}
	}
}

func TestOutputReplacesAFileOnlyOnSuccess(t *testing.T) {
	path := configFile(t, "old")
	link := filepath.Join(filepath.Dir(path), "link")
	require.NoError(t, os.Symlink(path, link))
	for _, step := range []struct {
		err  error
		want string
	}{{errors.New("cut short"), "old"}, {nil, "new"}} {
		require.Equal(t, step.err, new(Call).WriteOutput(link, func(w io.Writer) error {
			_, _ = io.WriteString(w, "new")
			return step.err
		}))
		data, _ := os.ReadFile(path)
		require.Equal(t, step.want, string(data))
		info, _ := os.Stat(path)
		require.EqualValues(t, 0o600, info.Mode())
		entries, _ := os.ReadDir(filepath.Dir(path))
		require.Len(t, entries, 2)
	}
}

func TestTablesAreSafeForTerminals(t *testing.T) {
	var out strings.Builder
	table := NewTable(&out, "ID", "LABEL")
	table.Row("é\tb", "\x1b[2J\u202e\n")
	require.NoError(t, table.Flush())
	require.Equal(t, "ID    LABEL\n"+`é\tb  \x1b[2J\u202e\n`+"\n", out.String())
}
