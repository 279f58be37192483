package setup

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/user"
	"strconv"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	// controller is packaging/deb/service, as installed.
	controller = "/usr/lib/elfstore/service"
	pollEvery  = 250 * time.Millisecond
)

// service is the package's fog or edge.
type service struct{ role string }

// account is a file's owner. The zero value is root.
type account struct{ uid, gid int }

func (s service) configPath() string { return "/etc/elfstore/" + s.role + ".toml" }
func (s service) tokenPath() string  { return "/etc/elfstore/" + s.role + ".token" }

func (s service) control(ctx context.Context, verb string) *exec.Cmd {
	return exec.CommandContext(ctx, controller, verb, s.role)
}

// user returns the service's user, if this process may set the service up.
func (s service) user() (account, error) {
	u, userErr := user.Lookup("elfstore")
	if _, err := os.Stat(controller); err != nil || userErr != nil {
		return account{}, kit.Usagef("the elfstore package is not installed; install the .deb, or run elfctl %s yourself", s.role)
	}
	if os.Geteuid() != 0 {
		return account{}, model.Errorf(model.Denied, "setup needs root; run it with sudo")
	}
	uid, _ := strconv.Atoi(u.Uid) // always numbers on Unix
	gid, _ := strconv.Atoi(u.Gid)
	return account{uid, gid}, nil
}

// start starts or restarts the service, and returns the line that it prints when ready.
func (s service) start(ctx context.Context, notes io.Writer, wait time.Duration) (ready string, err error) {
	cmd := s.control(ctx, "start")
	cmd.Stderr = notes
	if err := cmd.Run(); err != nil {
		return "", fmt.Errorf("cannot start the %s: %w; correct what is shown above, and run this again", s.role, err)
	}
	deadline := time.After(wait)
	for ended := false; ; {
		// A log that cannot be read yet is as good as an empty one.
		log, _ := s.control(ctx, "log").Output()
		last := "nothing"
		for line := range strings.Lines(string(log)) {
			if last = strings.TrimSpace(line); strings.HasPrefix(last, s.role+" ") && !ended {
				return last, nil
			}
		}
		if ended {
			return "", fmt.Errorf("the %s stopped, saying: %s", s.role, strings.TrimPrefix(last, "elfctl: "))
		}
		// One more round gives its last words the time to reach the log.
		ended = s.control(ctx, "running").Run() != nil
		select {
		case <-time.After(pollEvery):
		case <-deadline:
			return "", model.Errorf(model.Unavailable, "the %s is set up and keeps trying, but has not joined yet; check the address and the firewall; it last logged %s", s.role, last)
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}
}
