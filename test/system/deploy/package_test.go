//go:build system

package deploy

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	asAdmin = "export ELF_TOKEN_FILE=/var/lib/elfstore/fog/admin.token; "
	// servers lists the ids of the service user's processes.
	servers = `find /proc -maxdepth 1 -name '[0-9]*' -user elfstore 2>/dev/null || true`
)

// standAlone makes one device a whole federation that holds a block.
func standAlone(t *testing.T, d device) {
	require.Contains(t, d.run(t, "elfctl setup fog"), "fog box ready")
	require.Contains(t, d.run(t, asAdmin+`elfctl setup edge --id card --fog box --capacity 64MiB --tag a=b --token "$(elfctl token create --role edge --quiet)"`), "edge card ready")
	d.run(t, asAdmin+"elfctl stream create s --reliability 0.5 --min-replicas 1; echo kept | elfctl put s - --id b")
}

const blockIsKept = asAdmin + `test "$(elfctl get s b)" = kept`

func TestPackageInstallsUpgradesAndLeavesItsData(t *testing.T) {
	l, newer := newLab(t), newerPackage(t)
	for name, systemd := range map[string]bool{"with systemd": true, "without": false} {
		t.Run(name, func(t *testing.T) {
			d := l.boot(t, "box", systemd)
			d.run(t, "dpkg -i elfstore_*.deb")
			require.Empty(t, d.run(t, servers), "nothing runs before setup")
			require.Regexp(t, `^elfctl v\d\S+ \(commit [0-9a-f]{12},`, d.run(t, "elfctl version"))
			d.run(t, "test -s /usr/share/doc/elfstore/copyright -a -s /usr/share/bash-completion/completions/elfctl")
			standAlone(t, d)
			require.Equal(t, "600 elfstore\n700 elfstore", d.run(t, "stat -c '%a %U' /etc/elfstore/edge.token /var/lib/elfstore/edge"))

			before, config := d.run(t, servers), d.run(t, "cat /etc/elfstore/*.toml")
			docker(t, "cp", newer, d.container+":/root/next.deb")
			d.run(t, "dpkg -i --force-confold next.deb")
			d.await(t, blockIsKept)
			require.Equal(t, config, d.run(t, "cat /etc/elfstore/*.toml"))
			for _, process := range strings.Fields(before) {
				d.run(t, "test ! -e "+process)
			}

			d.run(t, "dpkg -r elfstore")
			require.Empty(t, d.run(t, servers))
			d.run(t, "dpkg -i next.deb; elfctl setup fog; elfctl setup edge")
			d.await(t, blockIsKept)

			d.run(t, "dpkg -P elfstore; test ! -e /etc/elfstore -a ! -e /usr/bin/elfctl")
			require.Empty(t, d.run(t, servers+"; find /etc/systemd -name 'elfstore*'"))
			d.run(t, "dpkg -i next.deb; elfctl setup fog; elfctl setup edge --id card --fog box")
			d.await(t, blockIsKept)

			require.Contains(t, d.fails(t, "echo 'capacty = 1' >>/etc/elfstore/edge.toml; elfctl setup edge"), `the nearest is "capacity"`)
		})
	}
}

func TestSystemdRestartsACrashButNotARefusal(t *testing.T) {
	l := newLab(t)
	d := l.boot(t, "box", true)
	d.run(t, "dpkg -i elfstore_*.deb")
	standAlone(t, d)
	// A unit that is to be restarted is "activating", never "failed".
	staysStopped := func(d device, code string) {
		t.Helper()
		d.await(t, "systemctl is-failed elfstore-edge")
		require.Equal(t, code, d.run(t, "systemctl show --value -p ExecMainStatus elfstore-edge"))
	}

	// The Go runtime ends on SIGQUIT as it does on a panic.
	d.run(t, "systemctl kill --signal QUIT elfstore-edge")
	d.await(t, "test $(systemctl show --value -p NRestarts elfstore-edge) = 1")
	d.await(t, blockIsKept)

	docker(t, "restart", "--time", "0", d.container)
	d.await(t, blockIsKept)

	other := l.boot(t, "pi", true)
	other.run(t, "dpkg -i elfstore_*.deb")
	token := d.run(t, asAdmin+"elfctl token create --role edge --quiet")
	require.Contains(t, other.fails(t, "elfctl setup edge --fog box:1 --wait 1s --token "+token), "has not joined yet")
	require.Contains(t, other.run(t, "elfctl setup edge --fog box"), "edge pi ready")
	d.await(t, asAdmin+"elfctl node remove pi")
	staysStopped(other, "6")

	shell{}.run(t, "bash", "-o", "pipefail", "-c", `docker exec "$0" sh -c 'kill -STOP $1; tar -c /var/lib/elfstore/edge; kill -CONT $1' sh "$2" |
		docker exec -i "$1" sh -c 'rm -r /var/lib/elfstore/edge && tar -x -C /'`,
		d.container, other.container, d.run(t, "systemctl show --value -p MainPID elfstore-edge"))
	require.Contains(t, other.fails(t, "elfctl setup edge --id card"), "clone")
	staysStopped(other, "4")

	require.Contains(t, other.fails(t, "echo 'reliability = 7' >>/etc/elfstore/edge.toml; elfctl setup edge"), "edge.toml line")
	staysStopped(other, "2")
}
