package e2e

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

func TestBadInput(t *testing.T) {
	t.Parallel()
	f := harness.Start(t, harness.Options{Edges: 2})
	at, file := f.Fogs[0], tempFile(t, []byte("first"))
	at.OK(t, "stream", "create", "s")
	at.OK(t, "put", "s", file, "--id", "b")

	t.Run("has its exit code", func(t *testing.T) {
		huge := tempFile(t, nil)
		require.NoError(t, os.Truncate(huge, 1<<30+1))
		expand := strings.NewReplacer("FILE", file, "OTHER", tempFile(t, []byte("other")), "HUGE", huge, "DIR", t.TempDir(), "LONG", strings.Repeat("x", 1025))
		for code, lines := range map[int][]string{
			2: {
				"stream create t --reliability 1", "stream create t --reliability 150%", "stream create t --min-replicas 4 --max-replicas 3",
				"stream create LONG", "stream create a\x01b", "stream update s --meta a=b", "stream drop s",
				"put s DIR", "put s DIR/missing", "put s HUGE", "put s FILE --split 2GiB", "put s FILE --id LONG", "put s FILE --label a=LONG",
				"put s FILE --label a<b=c", "put s FILE --time yesterday", "put s FILE --time 2014-01-02 --end 2014-01-01",
				"get s b --offset 6", "get s b --length -1", "get s b -o DIR", "get s b -o DIR/no/where", "find nonsense", "lease open s --for 2d",
			},
			3: {
				"put nope FILE", "get nope b", "ls nope", "cat nope", "find --stream nope", "stream show nope", "stream drop nope --yes",
				"lease open nope", "get s nope", "stat s nope", "rm s nope", "update s nope FILE", "node drain nope",
			},
			4: {"put s OTHER --id b", "update s b OTHER --if-version 7", "stream create s --reliability 0.5", "stream update s --meta a=b --if-version 7"},
		} {
			for _, line := range lines {
				args := strings.Fields(line)
				for i := range args {
					args[i] = expand.Replace(args[i])
				}
				at.Fails(t, code, args...)
			}
		}
	})

	t.Run("a truncated upload stores nothing", func(t *testing.T) {
		for _, sig := range []os.Signal{syscall.SIGKILL, syscall.SIGINT} {
			pipe := filepath.Join(t.TempDir(), "pipe")
			require.NoError(t, syscall.Mkfifo(pipe, 0o600))
			put := harness.Spawn(t, "put", "s", pipe, "--id", "cut", "--fog", at.Addr)
			w, err := os.OpenFile(pipe, os.O_WRONLY, 0)
			require.NoError(t, err)
			_, err = w.Write(randomBytes(3 << 20))
			require.NoError(t, err)
			put.Signal(sig)
			require.NotZero(t, put.Wait(t))
			require.NoError(t, w.Close())
			at.Fails(t, 3, "stat", "s", "cut")
		}
	})

	t.Run("garbage and HTTP are turned away", func(t *testing.T) {
		for _, garbage := range [][]byte{randomBytes(5000), append([]byte("ELFS"), randomBytes(5000)...)} {
			conn, err := net.Dial("tcp", at.Addr)
			require.NoError(t, err)
			require.NoError(t, conn.SetDeadline(time.Now().Add(harness.Patience)))
			_, _ = conn.Write(garbage)
			_, err = io.ReadAll(conn)
			require.NotErrorIs(t, err, os.ErrDeadlineExceeded)
			require.NoError(t, conn.Close())
		}
		resp, err := http.Get("http://" + at.Addr)
		require.NoError(t, err)
		defer resp.Body.Close()
		require.Equal(t, http.StatusBadRequest, resp.StatusCode)
	})

	t.Run("a directory or a port in use is a conflict", func(t *testing.T) {
		require.Contains(t, at.Fails(t, 4, "fog", "--id", at.ID, "--dir", at.Dir, "--listen", harness.FreeAddr(t)), "in use")
		require.Contains(t, at.Fails(t, 4, "edge", "--id", "twin", "--dir", f.Edges[0].Dir), "in use")
		require.Contains(t, at.Fails(t, 4, "fog", "--id", "twin", "--dir", t.TempDir(), "--listen", at.Addr), "in use")
		require.Contains(t, at.Fails(t, 4, "dev", "--dir", t.TempDir(), "--listen", at.Addr), "in use")
	})

	t.Run("nothing was lost or added", func(t *testing.T) {
		require.Equal(t, "first", at.OK(t, "cat", "s"))
		require.Equal(t, "s", harness.One[harness.Stream](t, at.CLI, "stream", "list").Name)
	})

	t.Run("a failed get leaves the file alone", func(t *testing.T) {
		out := tempFile(t, []byte("precious"))
		at.Fails(t, 3, "get", "s", "nope", "-o", out)
		f.Edges[0].Kill()
		f.Edges[1].Kill()
		at.Fails(t, 5, "get", "s", "b", "-o", out, "--timeout", "500ms")
		data, err := os.ReadFile(out)
		require.NoError(t, err)
		require.True(t, bytes.Equal(data, []byte("precious")))
		left, err := os.ReadDir(filepath.Dir(out))
		require.NoError(t, err)
		require.Len(t, left, 1)
	})
}
