// Package sandbox runs users' WebAssembly modules. A module is a WASI command that
// is given one argument, its verb, and its standard streams: no files, no network,
// no real clock. Each call starts afresh, within limits on memory, time and output.
package sandbox

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"
	"github.com/tetratelabs/wazero/sys"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// The limits of one call.
const (
	MaxMemoryBytes = 64 << 20
	MaxOutputBytes = 1 << 20
	DefaultTime    = 30 * time.Second
	MaxTime        = 10 * time.Minute

	maxTableEntries = 1 << 20
	pageBytes       = 64 << 10
)

// Module is a compiled module. It is safe for concurrent use.
type Module struct {
	runtime  wazero.Runtime
	compiled wazero.CompiledModule
}

// Load compiles a gzipped module, for the interpreter where wazero has no compiler.
func Load(ctx context.Context, packed []byte) (*Module, error) {
	return load(ctx, wazero.NewRuntimeConfig(), packed)
}

func load(ctx context.Context, engine wazero.RuntimeConfig, packed []byte) (*Module, error) {
	code, err := unpack(packed)
	if err != nil {
		return nil, model.Errorf(model.Invalid, "the module cannot be used (%w); build it for WASI, as with GOOS=wasip1 GOARCH=wasm", err)
	}
	// Reference types would let tables grow, which the memory limit does not cover.
	m := &Module{runtime: wazero.NewRuntimeWithConfig(ctx, engine.
		WithCoreFeatures(api.CoreFeaturesV2&^api.CoreFeatureReferenceTypes).
		WithMemoryLimitPages(MaxMemoryBytes/pageBytes).WithCloseOnContextDone(true).WithDebugInfoEnabled(false))}
	if _, err = wasi_snapshot_preview1.Instantiate(ctx, m.runtime); err == nil {
		m.compiled, err = m.runtime.CompileModule(ctx, code)
	}
	if err == nil && m.compiled.ExportedFunctions()["_start"] == nil {
		err = errors.New("it exports no _start")
	}
	if err != nil {
		m.Close()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, model.Errorf(model.Invalid, "the module cannot be used (%.200s); build it as a WASI command", firstLine(err.Error()))
	}
	return m, nil
}

func unpack(packed []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	code, err := io.ReadAll(io.LimitReader(r, proto.MaxModuleBytes+1))
	switch {
	case err != nil:
		return nil, err
	case len(code) > proto.MaxModuleBytes:
		return nil, errors.New("it is over 16 MiB")
	case len(code) < 8 || string(code[:4]) != "\x00asm":
		return nil, errors.New("it is not WebAssembly")
	}
	return code, checkTable(code[8:])
}

// checkTable bounds the one table, which is allocated whole at each call. Its
// section holds a count, a type, a flag and then the size.
func checkTable(sections []byte) error {
	const tableSection = 4
	for len(sections) > 0 {
		size, n := binary.Uvarint(sections[1:])
		if n <= 0 || size > uint64(len(sections)-1-n) {
			return errors.New("it is cut short")
		}
		id, body := sections[0], sections[1+n:][:size]
		sections = sections[1+n+len(body):]
		if count, n := binary.Uvarint(body); id == tableSection && count > 0 && len(body) > n+2 {
			if entries, _ := binary.Uvarint(body[n+2:]); entries > maxTableEntries {
				return errors.New("its table is too large")
			}
		}
	}
	return nil
}

// Close frees the module, which no call may be using.
func (m *Module) Close() { _ = m.runtime.Close(context.Background()) }

// Call runs a verb and returns its output. The module's failures are model.Invalid.
func (m *Module) Call(ctx context.Context, verb string, input io.Reader, limit time.Duration) ([]byte, error) {
	limit = min(cmp.Or(limit, DefaultTime), MaxTime)
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	stdout, stderr := &capped{maxBytes: MaxOutputBytes, full: cancel}, &capped{maxBytes: 200}
	instance, err := m.runtime.InstantiateModule(limited, m.compiled,
		wazero.NewModuleConfig().WithName("").WithArgs("function", verb).WithStdin(input).WithStdout(stdout).WithStderr(stderr))
	if err == nil {
		_ = instance.Close(ctx)
	}
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case stdout.over:
		return nil, model.Errorf(model.Invalid, "the module's %s wrote more than the limit of 1 MiB", verb)
	case err == nil:
		return stdout.data, nil
	case limited.Err() != nil:
		return nil, model.Errorf(model.Invalid, "the module's %s ran past its time limit of %v; fix it, or raise --time-limit", verb, limit)
	}
	if exit, ok := errors.AsType[*sys.ExitError](err); ok {
		return nil, model.Errorf(model.Invalid, "the module's %s exited with code %d and said %q", verb, exit.ExitCode(), firstLine(string(stderr.data)))
	}
	return nil, model.Errorf(model.Invalid, "the module's %s crashed: %.200s", verb, firstLine(err.Error()))
}

func firstLine(text string) string {
	line, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	return line
}

// capped keeps the first bytes written to it.
type capped struct {
	data     []byte
	maxBytes int
	over     bool
	full     func()
}

func (c *capped) Write(p []byte) (int, error) {
	room := c.maxBytes - len(c.data)
	if c.over = c.over || len(p) > room; c.over && c.full != nil {
		c.full()
	}
	c.data = append(c.data, p[:min(len(p), room)]...)
	return len(p), nil
}
