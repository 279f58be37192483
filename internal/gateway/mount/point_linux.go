package mount

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/elfstore/elfstore/internal/model"
)

const device = "/dev/fuse"

// preparePoint checks that a directory can be mounted on, clears it of a mount of
// ours whose process has died, and returns its real path.
func preparePoint(dir string, log *slog.Logger) (string, error) {
	if target, err := filepath.EvalSymlinks(dir); err == nil {
		dir = target
	} else if parent, err := filepath.EvalSymlinks(filepath.Dir(dir)); err == nil {
		dir = filepath.Join(parent, filepath.Base(dir))
	}
	// The kernel answers a stat from its cache, but not this.
	dead := errors.Is(syscall.Statfs(dir, new(syscall.Statfs_t)), syscall.ENOTCONN)
	switch ours := mountedAt(dir); {
	case dead && ours:
		if err := detach(dir); err != nil {
			return "", err
		}
		log.Warn("cleared the mount that a dead process left", "dir", dir)
	case dead:
		return "", model.Errorf(model.Invalid, "%s is another program's mount, which has died; clear it with fusermount3 -uz", dir)
	case ours:
		return "", model.Errorf(model.Conflict, "%s is already mounted; stop that elfctl mount, or choose another directory", dir)
	}
	switch info, err := os.Stat(dir); {
	case errors.Is(err, fs.ErrNotExist):
		return "", model.Errorf(model.Invalid, "%s does not exist; create it first, with mkdir", dir)
	case err != nil:
		return "", model.Errorf(model.Invalid, "cannot mount on %s: %w; check the path", dir, errors.Unwrap(err))
	case !info.IsDir():
		return "", model.Errorf(model.Invalid, "%s is not a directory; give an empty one", dir)
	}
	if _, err := os.Stat(device); err != nil {
		return "", model.Errorf(model.Internal, "there is no %s; run modprobe fuse, or start the container with --device %[1]s --cap-add SYS_ADMIN", device)
	}
	return dir, nil
}

// widenReads has the kernel read a mount in the largest requests that it can, not
// in 128 KiB. FUSE has no option for that, and only root may set it here.
func widenReads(dir string) {
	var s unix.Stat_t
	if unix.Stat(dir, &s) == nil {
		setting := fmt.Sprintf("/sys/class/bdi/%d:%d/read_ahead_kb", unix.Major(s.Dev), unix.Minor(s.Dev))
		_ = os.WriteFile(setting, fmt.Append(nil, fuse.MAX_KERNEL_WRITE>>10), 0)
	}
}

var escapePoint = strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`)

// mountedAt reports whether the topmost mount on a directory is one of ours.
func mountedAt(dir string) (ours bool) {
	table, _ := os.ReadFile("/proc/self/mounts")
	for line := range strings.Lines(string(table)) {
		if f := strings.Fields(line); len(f) > 2 && f[1] == escapePoint.Replace(dir) {
			ours = f[2] == "fuse."+fsName
		}
	}
	return ours
}

// detach unmounts a directory at once, even if it is busy.
func detach(dir string) error {
	err := syscall.Unmount(dir, syscall.MNT_DETACH)
	if helper, found := fusermount(); errors.Is(err, syscall.EPERM) && found {
		err = exec.Command(helper, "-uz", dir).Run()
	}
	if err != nil && mountedAt(dir) {
		return model.Errorf(model.Internal, "cannot unmount %s: %w; try fusermount3 -uz", dir, err)
	}
	return nil
}

// fusermount finds the program that mounts for users other than root.
func fusermount() (path string, found bool) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, true
		}
	}
	return "", false
}

func explainFailure(dir string, opts *Options, err error) error {
	next := "check that this user may write to it"
	if helper, found := fusermount(); os.Geteuid() == 0 {
		next = "a container needs --cap-add SYS_ADMIN"
	} else if !found {
		next = "install fuse3, or run as root"
	} else if syscall.Access(device, 6) != nil {
		next = "let this user read and write " + device
	} else if info, err := os.Stat(helper); err == nil && info.Mode()&fs.ModeSetuid == 0 {
		next = helper + " is not set-user-id; reinstall fuse3, or run as root"
	} else if opts.AllowOther {
		next += ", and that /etc/fuse.conf has user_allow_other"
	}
	return model.Errorf(model.Denied, "cannot mount on %s: %s; %s", dir, strings.TrimSpace(err.Error()), next)
}
