package mount

import (
	"context"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

const (
	// signalPoll is how often an interrupted request looks at its caller's signals.
	// The first wait lets most requests end as if there had been none.
	signalPoll = 100 * time.Millisecond
	// endingSignals are those by which a user ends a program.
	endingSignals = 1<<(syscall.SIGHUP-1) | 1<<(syscall.SIGINT-1) | 1<<(syscall.SIGQUIT-1) | 1<<(syscall.SIGKILL-1) | 1<<(syscall.SIGTERM-1)
)

// patient returns a context that ends when a request's caller is being stopped.
// The kernel reports every signal, once, but programs do not expect EINTR from a
// file: a timer, a child's exit or Go's own preemption must not fail a rename.
func patient(interrupt <-chan struct{}, thread uint32) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.Background())
	watch := time.AfterFunc(signalPoll, func() {
		select {
		case <-interrupt:
		case <-ctx.Done():
		}
		for ctx.Err() == nil && !beingStopped(thread) {
			time.Sleep(signalPoll)
		}
		cancel()
	})
	return ctx, func() {
		watch.Stop()
		cancel()
	}
}

// impatient returns a context that any signal ends, as it must the wait for a lock.
func impatient(interrupt <-chan struct{}) (context.Context, context.CancelFunc) {
	return context.WithCancel(&fuse.Context{Cancel: interrupt})
}

// beingStopped is also true of a thread that cannot be seen from here.
func beingStopped(thread uint32) bool {
	status, err := os.ReadFile("/proc/" + strconv.FormatUint(uint64(thread), 10) + "/status")
	return err != nil || pendingSignals(string(status))&endingSignals != 0
}

func pendingSignals(status string) (mask uint64) {
	for line := range strings.Lines(status) {
		if name, value, _ := strings.Cut(line, ":"); name == "SigPnd" || name == "ShdPnd" {
			bits, _ := strconv.ParseUint(strings.TrimSpace(value), 16, 64)
			mask |= bits
		}
	}
	return mask
}
