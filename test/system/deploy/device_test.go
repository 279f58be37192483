//go:build system

package deploy

import (
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

// lab is a private network of Debian devices, each with the package in /root.
type lab struct{ name string }

// device is a container in a lab.
type device struct{ container string }

func newLab(t *testing.T) lab {
	need(t, "docker info", "test -x /lib/systemd/systemd", "test $(id -u) = 0")
	l, root := lab{uniqueName()}, t.TempDir()
	shell{}.run(t, "testdata/device-root", root)
	shell{}.run(t, "cp", debianPackage(t, "linux-"+runtime.GOARCH, runtime.GOARCH), filepath.Join(root, "root"))
	shell{dir: root}.run(t, "bash", "-o", "pipefail", "-c", "tar -c . | docker import - "+l.name)
	t.Cleanup(func() { docker(t, "rmi", l.name) })
	docker(t, "network", "create", "--internal", l.name)
	t.Cleanup(func() { docker(t, "network", "rm", l.name) })
	return l
}

// boot starts a device, under systemd or under a bare init.
func (l lab) boot(t *testing.T, hostname string, systemd bool) device {
	d := device{l.name + "-" + hostname}
	args := []string{"create", "--name", d.container, "--hostname", hostname, "--workdir", "/root",
		"--network", l.name, "--network-alias", hostname, "--dns", "127.0.0.1"}
	if systemd {
		// The units' sandbox is made of mounts.
		args = append(args, "--cap-add", "SYS_ADMIN", "--security-opt", "apparmor=unconfined", "--cgroupns", "private", "--tmpfs", "/run", l.name, "/boot")
	} else {
		args = append(args, "--init", l.name, "sleep", "infinity")
	}
	docker(t, args...)
	t.Cleanup(func() {
		if t.Failed() {
			log, _ := d.try("journalctl -n 25 -o cat; tail /var/log/elfstore-*; true")
			t.Logf("%s:\n%s", hostname, log)
		}
		docker(t, "rm", "--force", d.container)
	})
	docker(t, "start", d.container)
	if systemd {
		d.await(t, "systemctl is-active multi-user.target")
	}
	return d
}

func (d device) try(script string) (string, error) {
	out, err := shell{}.try("docker", "exec", d.container, "bash", "-e", "-o", "pipefail", "-c", script)
	return strings.TrimSpace(out), err
}

func (d device) run(t *testing.T, script string) string {
	t.Helper()
	out, err := d.try(script)
	require.NoError(t, err)
	return out
}

// fails runs a script that must fail, and returns all that it printed.
func (d device) fails(t *testing.T, script string) string {
	t.Helper()
	return d.run(t, "! { "+script+"; } 2>&1")
}

func (d device) await(t *testing.T, script string) {
	t.Helper()
	harness.Eventually(t, func() error {
		_, err := d.try(script)
		return err
	})
}

// newerPackage returns the package with a later version and other config files.
func newerPackage(t *testing.T) string {
	dir := t.TempDir()
	shell{dir: dir}.run(t, "sh", "-ec", `dpkg-deb -R "$0" tree
		sed -i 's/^Version: .*/&+next/' tree/DEBIAN/control
		echo '# A new comment.' | tee -a tree/etc/elfstore/*.toml
		dpkg-deb -Znone -b tree next.deb`, debianPackage(t, "linux-"+runtime.GOARCH, runtime.GOARCH))
	return dir + "/next.deb"
}
