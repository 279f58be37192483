package lock

import (
	"cmp"
	"context"
	"errors"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

// lastWords is how long a command may run on after the lock is lost. It is within
// the margin by which a holder gives up before another is granted the lock.
const lastWords = 200 * time.Millisecond

func hold() *kit.Command {
	var (
		l     client.Lock
		wait  time.Duration
		modes = []string{"CR", "CW", "PR", "PW", "EX"}
		mode  = "EX"
	)
	return &kit.Command{
		Name: "hold", Args: "STREAM ID [COMMAND...]", Summary: "hold a lock while a command runs, or until interrupted", Client: true,
		Details: "Put -- before the command. The exit code is the command's, or 4 if the lock could not be had within --wait.\n" +
			"If the lock is lost, the command is stopped and the exit code is 5.",
		Example: "elfctl lock hold plant/boiler config -- ./recalibrate.sh\nelfctl lock hold plant/boiler log --mode PR --offset 4KiB --length 4KiB --wait 0",
		Flags: []*kit.Flag{
			kit.Choice(&mode, "mode", "concurrent or protected read or write, or exclusive", modes...),
			kit.Size(&l.OffsetBytes, "offset", "the first byte to lock"),
			kit.Size(&l.LengthBytes, "length", "how many bytes (default: all that follow)"),
			kit.Duration(&wait, "wait", "the longest to wait for another holder; 0 for not at all (default: for ever)"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			l.ID, l.Mode, l.PID = c.Args[1], client.LockConcurrentRead+client.LockMode(slices.Index(modes, mode)), os.Getpid()
			var command *exec.Cmd
			if words := c.Args[2:]; len(words) > 0 {
				// It is stopped by run, which keeps the lock until it has gone.
				if command = exec.CommandContext(context.WithoutCancel(ctx), words[0], words[1:]...); command.Err != nil { //nolint:gosec // the user's own command
					return kit.FileError("run", words[0], errors.Unwrap(command.Err))
				}
			}
			locker, err := c.Client.NewLocker(c.Args[0], l.ID, &client.LockerOptions{PID: l.PID})
			if err != nil {
				return err
			}
			switch err = acquire(ctx, c, locker, l, wait); {
			case err != nil:
			case command != nil:
				err = run(ctx, c, locker, command)
			default:
				err = c.Done(shape.Lock(l), "holding %s on bytes %s of %s; interrupt to release it", l.Mode, span(l), kit.Safe(l.ID))
				select {
				case <-ctx.Done():
				case <-locker.Lost():
				}
			}
			return cmp.Or(locker.Close(), err)
		},
	}
}

func acquire(ctx context.Context, c *kit.Call, locker *client.Locker, l client.Lock, wait time.Duration) error {
	if !c.IsSet("wait") {
		return locker.Lock(ctx, l.Mode, l.OffsetBytes, l.LengthBytes)
	}
	refusal := locker.TryLock(ctx, l.Mode, l.OffsetBytes, l.LengthBytes)
	if wait == 0 || !errors.Is(refusal, client.ErrLocked) {
		return refusal
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	err := locker.Lock(ctx, l.Mode, l.OffsetBytes, l.LengthBytes)
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return model.Errorf(model.Conflict, "that range of block %q is still locked after %s; see elfctl lock list, or wait longer", l.ID, kit.FormatDuration(wait))
	}
	return err
}

// run returns only when the command has ended.
func run(ctx context.Context, c *kit.Call, locker *client.Locker, command *exec.Cmd) error {
	command.Stdin, command.Stdout, command.Stderr = c.Stdin, c.Stdout, c.Stderr
	command.SysProcAttr = diesWithParent()
	if err := command.Start(); err != nil {
		return kit.FileError("run", command.Path, err)
	}
	ended := make(chan error, 1)
	go func() { ended <- command.Wait() }()
	interrupted, lost := ctx.Done(), locker.Lost()
	var overdue <-chan time.Time
	for {
		select {
		case <-interrupted:
			interrupted = nil
			_ = command.Process.Signal(syscall.SIGTERM)
		case <-lost:
			lost, overdue = nil, time.After(lastWords)
			_ = command.Process.Signal(syscall.SIGTERM)
		case <-overdue:
			_ = command.Process.Kill()
		case err := <-ended:
			if exit := new(exec.ExitError); errors.As(err, &exit) && exit.Exited() {
				return kit.ExitStatus(exit.ExitCode())
			} else if err != nil {
				return model.Errorf(model.Internal, "%s ended: %w", command.Args[0], err)
			}
			return nil
		}
	}
}
