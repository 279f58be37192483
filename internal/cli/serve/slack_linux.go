package serve

import (
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// relaxTimers lets the kernel end this process's sleeps up to a millisecond late.
// After every system call the Go runtime's monitor thread polls at 20 µs, which
// otherwise takes an eighth of a busy server's processor time. With cgo the call
// fails, and nothing changes.
func relaxTimers() {
	_, _, _ = syscall.AllThreadsSyscall(unix.SYS_PRCTL, unix.PR_SET_TIMERSLACK, uintptr(time.Millisecond), 0)
}
