package sandbox

import (
	"bytes"
	"compress/gzip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tetratelabs/wazero"

	"github.com/elfstore/elfstore/internal/model"
)

func section(id byte, body string) []byte { return append([]byte{id, byte(len(body))}, body...) }

// command assembles a module with one page of memory, whose _start (function 1) has
// the given code. Function 0 is fd_write, and address 0 describes the whole page.
func command(table, code string) []byte {
	return slices.Concat([]byte("\x00asm\x01\x00\x00\x00"),
		section(1, "\x02\x60\x00\x00\x60\x04\x7f\x7f\x7f\x7f\x01\x7f"),
		section(2, "\x01\x16wasi_snapshot_preview1\x08fd_write\x00\x01"),
		section(3, "\x01\x00"), section(4, "\x01\x70\x00"+table), section(5, "\x01\x00\x01"),
		section(7, "\x02\x06_start\x00\x01\x06memory\x02\x00"),
		section(10, "\x01"+string(rune(len(code)+2))+"\x00"+code+"\x0b"),
		section(11, "\x01\x00\x41\x00\x0b\x08\x00\x00\x00\x00\x00\x00\x01\x00"))
}

func pack(code []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(code)
	_ = w.Close()
	return packed.Bytes()
}

// onEachEngine also tests the interpreter, which 32-bit ARM uses.
func onEachEngine(t *testing.T, test func(*testing.T, wazero.RuntimeConfig)) {
	t.Run("native", func(t *testing.T) { test(t, wazero.NewRuntimeConfig()) })
	t.Run("interpreter", func(t *testing.T) { test(t, wazero.NewRuntimeConfigInterpreter()) })
}

func TestAModuleIsHeldToItsLimits(t *testing.T) { onEachEngine(t, testLimits) }

func testLimits(t *testing.T, engine wazero.RuntimeConfig) {
	write := func(fd string) string { return "\x41" + fd + "\x41\x00\x41\x01\x41\x10\x10\x00" }
	loop := func(code string) string { return "\x03\x40" + code + "\x0c\x00\x0b" }
	trapUnlessZero := "\x04\x40\x00\x0b"
	for _, c := range []struct{ name, code, want string }{
		{"writes", write("\x01") + trapUnlessZero, ""},
		{"loops", loop(""), "time limit"},
		{"crashes", "\x00", "crashed"},
		{"recurses", "\x10\x01", "stack overflow"},
		{"floods", loop(write("\x01") + "\x1a"), "1 MiB"},
		{"has no other file", write("\x03") + trapUnlessZero, "crashed"},
		{"may grow to the limit", "\x41\xff\x07\x40\x00\x41\x7f\x46" + trapUnlessZero + write("\x01") + "\x1a", ""},
		{"may not grow past it", "\x41\x80\x08\x40\x00\x41\x7f\x46" + trapUnlessZero, "crashed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			m, err := load(t.Context(), engine, pack(command("\x01", c.code)))
			require.NoError(t, err)
			defer m.Close()
			var limit time.Duration
			if c.name == "loops" {
				limit = 50 * time.Millisecond
			}
			out, err := m.Call(t.Context(), "compute", strings.NewReader(""), limit)
			if c.want == "" {
				require.NoError(t, err)
				require.Len(t, out, pageBytes)
				return
			}
			require.ErrorIs(t, err, model.Invalid)
			require.ErrorContains(t, err, c.want)
		})
	}
}

func TestTheGoExampleRunsOnTheInterpreter(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lengths.wasm")
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", path, "../../../examples/wasmlengths")
	build.Env = append(os.Environ(), "GOOS=wasip1", "GOARCH=wasm")
	out, err := build.CombinedOutput()
	require.NoError(t, err, "%s", out)
	code, err := os.ReadFile(path)
	require.NoError(t, err)
	m, err := load(t.Context(), wazero.NewRuntimeConfigInterpreter(), pack(code))
	require.NoError(t, err)
	defer m.Close()
	out, err = m.Call(t.Context(), "compute", strings.NewReader("a\nbb\ncc\n"), MaxTime)
	require.NoError(t, err)
	require.Equal(t, "1 1\n2 2\n", string(out))
}

func TestWhatIsNotAUsableModuleIsRefused(t *testing.T) {
	for _, packed := range [][]byte{[]byte("x"), pack([]byte("#!/bin/sh\n")), pack(command("\x01", "")[:30]), pack(command("\x80\x80\x80\x20", ""))} {
		_, err := Load(t.Context(), packed)
		require.ErrorIs(t, err, model.Invalid)
	}
}

func FuzzCheckTable(f *testing.F) {
	f.Add(command("\x01", "")[8:])
	f.Fuzz(func(_ *testing.T, sections []byte) { _ = checkTable(sections) })
}
