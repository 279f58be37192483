//go:build system

package deploy

import (
	"crypto/rand"
	"debug/buildinfo"
	"debug/elf"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

// smoke runs a secured federation with an elfctl, from a directory outside the
// checkout, and puts and gets a block. It returns a shell for more clients.
func smoke(t *testing.T, elfctl ...string) shell {
	addr, dir := harness.FreeAddr(t), t.TempDir()
	line := func(args ...string) []string { return slices.Concat(elfctl, args) }
	args := line("dev", "--secure", "--dir", dir, "--listen", addr, "--fogs", "1", "--edges", "2")
	dev := exec.CommandContext(t.Context(), args[0], args[1:]...)
	dev.Dir, dev.Stderr = dir, t.Output()
	stdout, err := dev.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, dev.Start())
	t.Cleanup(func() { _ = dev.Wait() })
	_, err = stdout.Read(make([]byte, 1))
	require.NoError(t, err, "it ended before it was ready")

	token := shell{}.run(t, "find", dir, "-name", "admin.token", "-exec", "cat", "{}", ";", "-quit")
	s := shell{dir: dir, stdin: strings.Repeat(rand.Text(), 20_000), env: []string{"ELF_FOG=" + addr, "ELF_TOKEN=" + strings.TrimSpace(token)}}
	s.run(t, line("stream", "create", "s")...)
	s.run(t, line("put", "s", "-", "--id", "b")...)
	require.True(t, s.run(t, line("get", "s", "b")...) == s.stdin, "the block changed")
	return s
}

func TestARMBuildsPutAndGetUnderQemu(t *testing.T) {
	for _, build := range []struct{ target, debian, qemu, cpu, level string }{
		{"linux-armv7", "", "qemu-arm-static", "cortex-a7", "GOARM=7"},
		{"linux-arm64", "arm64", "qemu-aarch64-static", "cortex-a53", "GOARM64=v8.0"},
		{"linux-armv6", "armhf", "qemu-arm-static", "arm1176", "GOARM=6"}, // a Pi Zero's processor
	} {
		t.Run(build.target, func(t *testing.T) {
			need(t, build.qemu+" --version")
			binary := filepath.Join(dist(t, build.target), "elfctl-"+build.target)
			if build.debian != "" {
				root := t.TempDir()
				shell{}.run(t, "dpkg-deb", "-x", debianPackage(t, build.target, build.debian), root)
				binary = filepath.Join(root, "usr", "bin", "elfctl")
			}
			info, err := buildinfo.ReadFile(binary)
			require.NoError(t, err)
			require.Contains(t, info.String(), build.level)
			smoke(t, build.qemu, "-cpu", build.cpu, binary)
		})
	}
}

func TestTheBinaryIsStaticAndMatchesItsChecksum(t *testing.T) {
	target := "linux-" + runtime.GOARCH
	s := shell{dir: dist(t, target)}
	checked := s.run(t, "sha256sum", "--check", "SHA256SUMS")
	require.Contains(t, checked, "elfctl-"+target+": OK")
	require.Contains(t, checked, runtime.GOARCH+".deb: OK")

	binary, err := elf.Open(filepath.Join(s.dir, "elfctl-"+target))
	require.NoError(t, err)
	defer binary.Close()
	require.False(t, slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }))
}
