// Package serve holds the elfctl commands that run servers. Each logs to stderr,
// prints one line on stdout when it is ready, and stops cleanly with its context.
package serve

import (
	"context"
	"log/slog"
	"runtime/debug"

	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Soft limits on the Go heap, which make the collector work harder before a
// small device would swap.
const (
	edgeMemoryBytes = 48 << 20
	fogMemoryBytes  = 112 << 20
)

func limitMemory(c *kit.Call, limitBytes int64) {
	if c.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limitBytes)
		// The live heap is small, so at the default pace the collector would run
		// many times a second under load. The limit keeps a slower pace safe.
		if c.Getenv("GOGC") == "" {
			debug.SetGCPercent(300)
		}
	}
}

// logging is how a server logs.
type logging struct {
	level, format string
	least         slog.LevelVar
}

func (l *logging) flags(level string) []*kit.Flag {
	l.level, l.format = level, "text"
	return []*kit.Flag{
		kit.Choice(&l.level, "log-level", "the least severe messages to log", "debug", "info", "warn", "error"),
		kit.Choice(&l.format, "log-format", "how to write the log", "text", "json"),
	}
}

func (l *logging) logger(c *kit.Call) *slog.Logger {
	_ = l.least.UnmarshalText([]byte(l.level)) // the flag admits only valid ones
	options := &slog.HandlerOptions{Level: &l.least}
	if l.format == "json" {
		return slog.New(slog.NewJSONHandler(c.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(c.Stderr, options))
}

// server is a running fog or edge.
type server interface {
	Done() <-chan struct{}
	Err() error
	Close() error
}

// await waits for an event, and reports false if the server or ctx ends first.
// A nil event never comes.
func await(ctx context.Context, s server, event <-chan struct{}) bool {
	select {
	case <-event:
		return true
	case <-s.Done():
	case <-ctx.Done():
	}
	return false
}

// stop closes the server, and returns what had ended it, if anything had.
func stop(s server) error {
	cause, err := s.Err(), s.Close()
	if cause != nil {
		return cause
	}
	return err
}
