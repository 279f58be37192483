package harness

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Process is an elfctl that runs beside the test.
type Process struct {
	// Env and Args are used at each Start.
	Env, Args []string

	cmd            *exec.Cmd
	done           chan struct{}
	stdout, stderr *tail
}

// Spawn starts elfctl with the arguments.
func Spawn(t testing.TB, args ...string) *Process {
	t.Helper()
	p := &Process{Args: args}
	p.Start(t)
	return p
}

// Start starts the process, or starts it again once it has ended. It is killed
// at the end of the test that first started it.
func (p *Process) Start(t testing.TB) {
	t.Helper()
	first := p.cmd == nil
	if first {
		p.stderr = new(tail)
	}
	cmd, done := command(context.Background(), t, p.Env, p.Args), make(chan struct{})
	p.stdout = new(tail)
	cmd.Stdout, cmd.Stderr = p.stdout, p.stderr
	require.NoError(t, cmd.Start())
	p.cmd, p.done = cmd, done
	go func() {
		defer close(done)
		_ = cmd.Wait()
	}()
	if !first {
		return
	}
	t.Cleanup(func() {
		log := p.Stderr()
		p.Kill()
		if strings.Contains(log, "\ngoroutine ") {
			t.Errorf("elfctl %s crashed:\n%s", strings.Join(p.Args, " "), log)
		} else if t.Failed() && log != "" {
			t.Logf("elfctl %s:\n%s", strings.Join(p.Args, " "), log[max(0, len(log)-2000):])
		}
	})
}

// Ready waits for the first line on stdout, and returns it.
func (p *Process) Ready(t testing.TB) string {
	t.Helper()
	for deadline := time.Now().Add(Patience); ; time.Sleep(5 * time.Millisecond) {
		running := p.Running()
		if line, _, ok := strings.Cut(p.Stdout(), "\n"); ok {
			return line
		}
		if !running || time.Now().After(deadline) {
			t.Fatalf("elfctl %s did not become ready:\n%s", strings.Join(p.Args, " "), p.Stderr())
		}
	}
}

// Running reports whether the process has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(sig os.Signal) { _ = p.cmd.Process.Signal(sig) }

// Kill sends SIGKILL and waits for the end.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.done
}

// Stop sends SIGTERM, and requires a clean exit.
func (p *Process) Stop(t testing.TB) {
	t.Helper()
	p.Signal(syscall.SIGTERM)
	require.Zero(t, p.Wait(t), p.Stderr())
}

// Wait waits for the end, and returns the exit code.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		t.Fatalf("elfctl %s did not end", strings.Join(p.Args, " "))
	}
	return p.cmd.ProcessState.ExitCode()
}

// Stdout returns the end of what the process has printed since its latest start.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr returns the end of its log, over all its starts.
func (p *Process) Stderr() string { return p.stderr.String() }

// AnonymousBytes returns the process's resident anonymous memory, or 0 once it
// has ended or where there is no /proc.
func (p *Process) AnonymousBytes() int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	_, field, _ := strings.Cut(string(status), "RssAnon:")
	var kib int64
	_, _ = fmt.Sscan(field, &kib)
	return kib << 10
}

// tail keeps the last megabyte written.
type tail struct {
	mu   sync.Mutex
	data []byte
}

func (b *tail) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.data = append(b.data, data...)
	b.data = b.data[max(0, len(b.data)-1<<20):]
	return len(data), nil
}

func (b *tail) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return string(b.data)
}

// FreeAddr returns a loopback address that nothing listens on. Its port is below
// the range that outgoing connections use, so it stays free across a restart.
// The next three are not given out, for the other fogs of "elfctl dev".
func FreeAddr(t testing.TB) string {
	t.Helper()
	for range 100 {
		addr := fmt.Sprint("127.0.0.1:", 10000+4*rand.N(5500))
		// Holding its UDP twin keeps the port from other tests, in any process.
		claim, err := net.ListenPacket("udp", addr)
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = claim.Close() })
		if l, err := net.Listen("tcp", addr); err == nil {
			require.NoError(t, l.Close())
			return addr
		}
	}
	t.Fatal("no free port on loopback")
	return ""
}
