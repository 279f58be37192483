package setup

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/cli/serve"
	"github.com/elfstore/elfstore/internal/trust"
)

func TestSettingsReplaceTheirLinesAndNothingElse(t *testing.T) {
	for before, after := range map[string]string{
		"# A name.\n#id = \"pi\"\ndir = \"d\"\n":      "# A name.\nid = \"a\\\"b\"\ndir = \"d\"\n",
		"#id = \"pi\"\n  id=\"old\"\n":                "#id = \"pi\"\nid = \"a\\\"b\"\n",
		"[tag]\nregion = \"eu\"\n":                    "id = \"a\\\"b\"\n[tag]\nregion = \"eu\"\n",
		"\ufeff# From Notepad\r\nid = \"old\"\r\n":    "# From Notepad\nid = \"a\\\"b\"\n",
		"id = \"old\"\nidle = 1\n[tag]\nid = \"x\"\n": "id = \"a\\\"b\"\nidle = 1\n[tag]\nid = \"x\"\n",
	} {
		path := filepath.Join(t.TempDir(), "edge.toml")
		require.NoError(t, os.WriteFile(path, []byte(before), 0o600))
		c, err := readConfig(path)
		require.NoError(t, err)
		text, err := c.with(map[string]any{"id": `a"b`})
		require.NoError(t, err)
		require.Equal(t, after, text)
	}
}

func TestASettingThatCannotBeEditedIsRefused(t *testing.T) {
	for _, text := range []string{"tag = [\n  \"a=b\",\n]\n", "[tag]\na = \"b\"\n"} {
		c, err := parseConfig("edge.toml", text)
		require.NoError(t, err)
		_, err = c.with(map[string]any{"tag": []string{"c=d"}})
		require.ErrorContains(t, err, "edit it there")
	}
}

func TestASecondRunKeepsTheName(t *testing.T) {
	s := newSetup("edge")
	require.ErrorContains(t, s.complete(config{}), "--fog is missing")
	require.NoError(t, s.complete(config{values: map[string]any{"id": "pi", "fog": "gw"}}))
	require.Empty(t, s.settings)
}

func TestAFogWithATokenDoesNotFoundAFederation(t *testing.T) {
	s := newSetup("fog")
	s.token = "given"
	require.ErrorContains(t, s.complete(config{}), "--join")
}

func TestTheTokenComesOnlyFromTheCommandLine(t *testing.T) {
	own, given, path := trust.NewToken(trust.Pin{}).Text(), trust.NewToken(trust.Pin{}).Text(), filepath.Join(t.TempDir(), "token")
	require.NoError(t, os.WriteFile(path, []byte(given+"\n"), 0o600))
	for flag, want := range map[string]string{"--id=pi": "", "--token=" + given: given, "--token-file=" + path: given} {
		s := newSetup("edge")
		cmd := &kit.Command{Name: "edge", Flags: s.flags(), Run: func(context.Context, *kit.Call) error { return nil }}
		env := kit.Env{Stdout: t.Output(), Stderr: t.Output(), Getenv: func(string) string { return own }}
		require.Zero(t, kit.Main(t.Context(), env, "", []kit.Section{{Commands: []*kit.Command{cmd}}}, []string{"edge", flag}))
		require.Equal(t, want, s.token)
	}
}

func TestEveryKeyInTheShippedConfigsIsAFlagWithAValidValue(t *testing.T) {
	for role, cmd := range map[string]*kit.Command{"fog": serve.Fog(), "edge": serve.Edge()} {
		shipped, err := os.ReadFile("../../../packaging/config/" + role + ".toml")
		require.NoError(t, err)
		dir := t.TempDir()
		uncommented := regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(string(shipped), "$1")
		require.NoError(t, os.WriteFile(dir+"/config", []byte(strings.ReplaceAll(uncommented, "/etc/elfstore", dir)), 0o600))
		require.NoError(t, os.WriteFile(dir+"/"+role+".token", []byte(trust.NewToken(trust.Pin{}).Text()), 0o600))

		cmd.Run = func(_ context.Context, c *kit.Call) error {
			require.True(t, c.IsSet("token-file") && c.IsSet("log-format"))
			return nil
		}
		var out strings.Builder
		env := kit.Env{Stdout: &out, Stderr: &out, Getenv: func(string) string { return "" }}
		code := kit.Main(t.Context(), env, "", []kit.Section{{Commands: []*kit.Command{cmd}}}, []string{role, "--config", dir + "/config"})
		require.Zero(t, code, out.String())
	}
}
