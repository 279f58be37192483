//go:build system && linux

package system

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/harness"
)

// s3Site is "elfctl dev", and an environment that leads S3 clients to it alone.
type s3Site struct {
	harness.CLI
	endpoint, ca string
	key, secret  string
	home         string
}

func startS3(t *testing.T, secure bool) s3Site {
	dir, fog, addr := filepath.Join(t.TempDir(), "dev"), harness.FreeAddr(t), harness.FreeAddr(t)
	s := s3Site{CLI: harness.CLI{Env: []string{"ELF_FOG=" + fog}}, endpoint: "http://" + addr, key: "any", secret: "any", home: t.TempDir()}
	ready := harness.Spawn(t, "dev", "--dir", dir, "--fogs", "1", "--edges", "2", "--listen", fog, "--s3", addr, "--http", "off", fmt.Sprint("--secure=", secure)).Ready(t)
	if secure {
		token, err := os.ReadFile(filepath.Join(dir, "fog-1", "admin.token"))
		require.NoError(t, err)
		s.Env = append(s.Env, "ELF_TOKEN="+strings.TrimSpace(string(token)))
		s.endpoint, s.ca = "https://"+addr, filepath.Join(dir, "fog-1", "ca.pem")
		s = s.as(t, "--role", "write")
	}
	require.Contains(t, ready, "s3="+s.endpoint)
	return s
}

// as returns the site with the keys of a new token.
func (s s3Site) as(t *testing.T, flags ...string) s3Site {
	made := harness.One[map[string]any](t, s.CLI, append([]string{"token", "create"}, flags...)...)
	s.key, s.secret = made["s3_access_key"].(string), made["s3_secret_key"].(string)
	return s
}

func (s s3Site) environment() []string {
	return []string{
		"PATH=/usr/bin:/bin", "HOME=" + s.home, "LANG=C.UTF-8", "S3_ENDPOINT=" + s.endpoint,
		"AWS_ACCESS_KEY_ID=" + s.key, "AWS_SECRET_ACCESS_KEY=" + s.secret, "AWS_DEFAULT_REGION=us-east-1",
		"AWS_EC2_METADATA_DISABLED=true", "AWS_PAGER=", "AWS_MAX_ATTEMPTS=1",
		"RCLONE_CONFIG_ELF_TYPE=s3", "RCLONE_CONFIG_ELF_PROVIDER=Other", "RCLONE_CONFIG_ELF_ENDPOINT=" + s.endpoint,
		"RCLONE_CONFIG_ELF_ACCESS_KEY_ID=" + s.key, "RCLONE_CONFIG_ELF_SECRET_ACCESS_KEY=" + s.secret,
	}
}

// try runs Debian's build of a client.
func (s s3Site) try(t *testing.T, tool string, args ...string) (string, error) {
	t.Helper()
	path, err := exec.LookPath("/usr/bin/" + tool)
	if err != nil {
		require.NotEqual(t, "true", os.Getenv("CI"), "%s is not installed", tool)
		t.Skipf("%s is not installed", tool)
	}
	flags, caFlag := []string{"--endpoint-url", s.endpoint}, "--ca-bundle"
	if tool == "rclone" {
		flags, caFlag = []string{"--retries", "1", "--low-level-retries", "1", "--s3-upload-cutoff", "5M"}, "--ca-cert"
	}
	if s.ca != "" {
		flags = append(flags, caFlag, s.ca)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*harness.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, path, slices.Concat(flags, args)...)
	cmd.Env = s.environment()
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func (s s3Site) run(t *testing.T, tool string, args ...string) string {
	t.Helper()
	out, err := s.try(t, tool, args...)
	require.NoError(t, err, "%s %q: %s", tool, args, out)
	return out
}

// oddTree makes files with awkward names, one of which needs a multipart upload.
func oddTree(t *testing.T) string {
	root, random := t.TempDir(), rand.NewChaCha8([32]byte{})
	for name, sizeBytes := range map[string]int{
		"empty": 0, "a b+c.txt": 1, "100%25 & more=?#;.csv": 70_000, "deep/er/still/日本語 é😀": 300_000,
		`deep/<x>"'~*(!)$,:@`: 5, ".hidden": 9, "deep.txt": 2, "large file.bin": 11<<20 + 1,
	} {
		data, path := make([]byte, sizeBytes), filepath.Join(root, name)
		_, _ = random.Read(data)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
		require.NoError(t, os.WriteFile(path, data, 0o644))
	}
	return root
}

func treeDigests(t *testing.T, root string) map[string]string {
	digests := map[string]string{}
	require.NoError(t, fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(root, name))
		digests[name] = fmt.Sprintf("%x", sha256.Sum256(data))
		return err
	}))
	return digests
}

func (s s3Site) requireStream(t *testing.T, stream, root string) {
	t.Helper()
	stored := map[string]string{}
	for _, b := range harness.List[harness.Block](t, s.CLI, "ls", stream) {
		stored[b.ID] = b.SHA256
	}
	require.Equal(t, treeDigests(t, root), stored)
}

func TestS3WithTheAWSCommand(t *testing.T) {
	s, tree, back := startS3(t, true), oddTree(t), t.TempDir()
	s.run(t, "aws", "s3", "mb", "s3://tree")
	s.run(t, "aws", "s3", "sync", tree, "s3://tree", "--metadata", "site=north")
	s.requireStream(t, "tree", tree)
	require.Len(t, harness.List[harness.Block](t, s.CLI, "find", "site=north", "--fresh"), 8)
	s.run(t, "aws", "s3", "mv", "--recursive", "s3://tree", "s3://tree/moved", "--exclude", "moved/*")
	s.run(t, "aws", "s3", "sync", "s3://tree/moved", back)
	require.Equal(t, treeDigests(t, tree), treeDigests(t, back))
	s.run(t, "aws", "s3", "rb", "--force", "s3://tree")
	s.Fails(t, 3, "ls", "tree")
}

func TestS3WithRclone(t *testing.T) {
	for _, secure := range []bool{false, true} {
		s, tree, back := startS3(t, secure), oddTree(t), t.TempDir()
		s.run(t, "rclone", "sync", tree, "elf:tree")
		require.Contains(t, s.run(t, "rclone", "check", tree, "elf:tree"), "8 matching files")
		require.NoError(t, os.Remove(filepath.Join(tree, "deep.txt")))
		require.NoError(t, os.WriteFile(filepath.Join(tree, "empty"), []byte("no longer"), 0o644))
		require.NoError(t, os.Chtimes(filepath.Join(tree, "large file.bin"), time.Time{}, time.Unix(1e9, 0)))
		s.run(t, "rclone", "sync", tree, "elf:tree")
		s.OK(t, "put", "tree", filepath.Join(tree, ".hidden"), "--id", "native")
		require.NoError(t, os.Link(filepath.Join(tree, ".hidden"), filepath.Join(tree, "native")))
		s.run(t, "rclone", "check", tree, "elf:tree")
		s.requireStream(t, "tree", tree)
		s.run(t, "rclone", "sync", "elf:tree", back)
		require.Equal(t, treeDigests(t, tree), treeDigests(t, back))
	}
}

func TestS3KeysHaveTheirTokensRights(t *testing.T) {
	s := startS3(t, true)
	for _, stream := range []string{"plant-a", "office"} {
		s.OK(t, "stream", "create", stream)
		s.WithStdin(strings.NewReader("hello")).OK(t, "put", stream, "-", "--id", "k")
	}
	refused := func(who s3Site, code string, args ...string) {
		t.Helper()
		out, err := who.try(t, "rclone", append(args, "--s3-no-check-bucket")...)
		require.Error(t, err, out)
		require.Contains(t, out, code)
	}
	reader, plant, wrong := s.as(t, "--role", "read"), s.as(t, "--role", "write", "--prefix", "plant-"), s
	wrong.secret += "x"
	require.Contains(t, reader.run(t, "rclone", "cat", "elf:office/k"), "hello")
	refused(reader, "AccessDenied", "deletefile", "elf:office/k")
	refused(plant, "AccessDenied", "ls", "elf:office")
	refused(wrong, "SignatureDoesNotMatch", "ls", "elf:office")
	out, err := plant.try(t, "aws", "s3api", "copy-object", "--copy-source", "office/k", "--bucket", "plant-a", "--key", "taken")
	require.Error(t, err)
	require.Contains(t, out, "AccessDenied")
	plant.run(t, "rclone", "moveto", "elf:plant-a/k", "elf:plant-a/moved")
	buckets := plant.run(t, "rclone", "lsf", "elf:")
	require.Contains(t, buckets, "plant-a/")
	require.NotContains(t, buckets, "office")
}

// Over TLS the SDK sends its checksums as trailers, and otherwise as headers.
func TestS3WithTheAWSSDKForGo(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "sdk.test")
	build := exec.CommandContext(t.Context(), "go", "test", "-C", "../awssdk", "-vet=off", "-ldflags=-w", "-c", "-o", binary)
	out, err := build.CombinedOutput()
	require.NoError(t, err, string(out))
	for _, secure := range []bool{false, true} {
		s := startS3(t, secure)
		cmd := exec.CommandContext(t.Context(), binary, "-test.v", "-test.timeout=5m")
		cmd.Env = append(s.environment(), "AWS_CA_BUNDLE="+s.ca)
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, string(out))
		require.Equal(t, 3, bytes.Count(out, []byte("--- PASS")))
	}
}
