// Package manual holds the README and the pages under docs/ to the product.
package manual

import (
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

var checkout = os.DirFS("../..")

func read(t *testing.T, name string) string {
	text, err := fs.ReadFile(checkout, name)
	require.NoError(t, err)
	return string(text)
}

// clone copies the sources, so that the reader's commands leave nothing in the checkout.
func clone(t *testing.T) string {
	dir := t.TempDir()
	require.NoError(t, fs.WalkDir(checkout, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "bin", "dist", "elfstore-dev", "test"}, name):
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(filepath.Join(dir, name), 0o755)
		case !entry.Type().IsRegular() || name == ".git":
			return nil
		}
		return os.WriteFile(filepath.Join(dir, name), []byte(read(t, name)), 0o644)
	}))
	return dir
}

// step matches commands with the output that follows them, or a link to the console.
var step = regexp.MustCompile("(?s)```sh\n(.*?)```(?:\n\n```text\n(.*?)```)?|<(http://127.0.0.1:7480/)#/streams/(\\w+)>")

// follow does what a page says, and returns how many plots it led to.
func follow(t *testing.T, dir, page string) (plots int) {
	term := newTerminal(t, dir)
	for _, m := range step.FindAllStringSubmatch(read(t, page), -1) {
		commands, output, console, stream := m[1], m[2], m[3], m[4]
		switch {
		case console != "":
			requirePlot(t, term.ports.Replace(console), stream)
			plots++
		case commands == "make run\n": // it keeps its terminal
			printed := term.enter("{ make run || kill $$; } &")
			term.await(commands, func() bool { return strings.Contains(printed(), "Ctrl-C") })
		case commands == "elfctl status\n": // the reader is told to ask until it says so
			harness.Eventually(t, func() error { return term.matches(term.enter(commands)(), output) })
		default:
			// This test is itself a part of "make test".
			printed := term.enter(strings.Replace(commands, "make test", "make -n test", 1))
			harness.Eventually(t, func() error { return term.matches(printed(), output) })
		}
	}
	return plots
}

// requirePlot fetches the console, and the points that it draws. The system tests
// draw them in a browser.
func requirePlot(t *testing.T, console, stream string) {
	get := func(url string) []byte {
		reply, err := http.Get(url)
		require.NoError(t, err)
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		require.NoError(t, err)
		require.Equal(t, http.StatusOK, reply.StatusCode, "%s: %s", url, body)
		return body
	}
	require.Contains(t, string(get(console)), "<script")
	var series struct{ Points []json.RawMessage }
	require.NoError(t, json.Unmarshal(get(console+"v1/streams/"+stream+"/series"), &series))
	require.Greater(t, len(series.Points), 100)
}

func TestTheCommandsWorkAsWritten(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs real processes")
	}
	dir := clone(t)
	for _, page := range []string{"README.md", "docs/tutorial.md"} {
		t.Run(filepath.Base(page), func(t *testing.T) { require.Equal(t, 1, follow(t, dir, page)) })
	}
}
