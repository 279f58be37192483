package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

// process is a server whose memory is sampled for as long as it runs.
type process struct {
	cmd           *exec.Cmd
	done          chan struct{}
	peakAnonBytes atomic.Int64
}

func spawn(log string, argv ...string) (*process, error) {
	out, err := os.OpenFile(log, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return nil, err
	}
	defer out.Close()
	p := &process{cmd: exec.Command(argv[0], argv[1:]...), done: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = out, out
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait()
		close(p.done)
	}()
	go func() {
		for {
			p.peakAnonBytes.Store(max(p.peakAnonBytes.Load(), p.figure("status", "RssAnon:")<<10))
			select {
			case <-p.done:
				return
			case <-time.After(100 * time.Millisecond):
			}
		}
	}()
	return p, nil
}

// figure reads a number from one of the process's files in /proc.
func (p *process) figure(file, name string) int64 {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.cmd.Process.Pid, file))
	return after("\n"+string(text), "\n"+name)
}

// after returns the number that follows a name in the text, or zero.
func after(text, name string) (n int64) {
	if _, rest, ok := strings.Cut(text, name); ok {
		_, _ = fmt.Sscan(rest, &n)
	}
	return n
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(syscall.SIGTERM)
	select {
	case <-p.done:
	case <-time.After(5 * time.Second):
		_ = p.cmd.Process.Kill()
		<-p.done
	}
}

type processes []*process

func (ps *processes) start(log string, argv ...string) error {
	p, err := spawn(log, argv...)
	if err == nil {
		*ps = append(*ps, p)
	}
	return err
}

func (ps processes) stop() {
	for _, p := range ps {
		p.stop()
	}
}

func (ps processes) sum(file, name string) (total int64) {
	for _, p := range ps {
		total += p.figure(file, name)
	}
	return total
}

// memory describes the hungriest of the processes.
func (ps processes) memory() string {
	var anonBytes, residentBytes int64
	for _, p := range ps {
		anonBytes, residentBytes = max(anonBytes, p.peakAnonBytes.Load()), max(residentBytes, p.figure("status", "VmHWM:")<<10)
	}
	return fmt.Sprintf("%d MiB anonymous, %d MiB resident", anonBytes>>20, residentBytes>>20)
}

func freeAddrs(n int) ([]string, error) {
	addrs := make([]string, n)
	for i := range addrs {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer l.Close()
		addrs[i] = l.Addr().String()
	}
	return addrs, nil
}

// eventually retries for a minute.
func eventually(ctx context.Context, try func() error) error {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		if err := try(); err == nil || ctx.Err() != nil || time.Now().After(deadline) {
			return err
		}
	}
}
