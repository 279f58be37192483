package manual

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

// buildPatience allows for a command that compiles everything.
const buildPatience = 4 * time.Minute

// terminal is a shell that a reader types into. It differs from theirs only in its
// ports, so that it never reaches a federation that is already running.
type terminal struct {
	t      *testing.T
	ports  *strings.Replacer
	keys   io.Writer
	screen string // a file
	ended  chan struct{}
	typed  int
}

func newTerminal(t *testing.T, dir string) *terminal {
	fog, http, scratch := harness.FreeAddr(t), harness.FreeAddr(t), t.TempDir()
	term := &terminal{
		t: t, ports: strings.NewReplacer("127.0.0.1:7400", fog, "127.0.0.1:7480", http),
		screen: filepath.Join(scratch, "screen"), ended: make(chan struct{}),
	}
	screen, err := os.Create(term.screen)
	require.NoError(t, err)
	defer screen.Close()

	shell := exec.Command("sh", "-e")
	shell.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ELF_") }),
		"ELF_FOG="+fog, "ELF_LISTEN="+fog, "ELF_HTTP="+http, "ELF_S3=off", "TMPDIR="+scratch)
	shell.Dir, shell.Stdout, shell.Stderr, shell.SysProcAttr = dir, screen, screen, &syscall.SysProcAttr{Setpgid: true}
	keys, err := shell.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, shell.Start())
	go func() {
		defer close(term.ended)
		_ = shell.Wait()
	}()
	// The shell takes its own process group with it, also if the test is killed.
	term.keys = keys
	_, _ = fmt.Fprintln(keys, "trap 'kill -9 0' EXIT")
	t.Cleanup(func() {
		_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL)
		<-term.ended
	})
	return term
}

func (term *terminal) shown() string {
	text, err := os.ReadFile(term.screen)
	require.NoError(term.t, err)
	return string(text)
}

// enter types commands and waits for the prompt. Every one must succeed. It returns
// a view of all that has been printed since.
func (term *terminal) enter(commands string) (since func() string) {
	term.t.Helper()
	term.typed++
	start, prompt := len(term.shown()), fmt.Sprintf("[prompt %d]\n", term.typed)
	_, err := fmt.Fprintf(term.keys, "{\n%s\n} </dev/null\nprintf '%s'\n", term.ports.Replace(commands), prompt)
	require.NoError(term.t, err)
	term.await(commands, func() bool { return strings.Contains(term.shown(), prompt) })
	return func() string { return strings.Replace(term.shown()[start:], prompt, "", 1) }
}

func (term *terminal) await(what string, done func() bool) {
	term.t.Helper()
	for deadline := time.After(buildPatience); !done(); {
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-deadline:
		case <-term.ended:
		}
		term.t.Fatalf("failed:\n%s\nThe terminal shows:\n%s", what, term.shown())
	}
}

// matches holds printed text to whole lines of a page, in which … is anything.
func (term *terminal) matches(printed, page string) error {
	pattern := strings.NewReplacer("…\n", "(?s:.*)", "…", ".*").Replace(regexp.QuoteMeta(term.ports.Replace(page)))
	if !regexp.MustCompile("(?m)^" + pattern).MatchString(printed) {
		return fmt.Errorf("the page shows\n%s\nbut the terminal\n%s", page, printed)
	}
	return nil
}
