//go:build system && linux

package system

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/elfstore/elfstore/sim"
)

const powerCutDirVariable = "ELF_POWER_CUT_DIR"

// A whole federation lives on one ext4 image, in a child process. The child is
// killed, and the file system is shut down without flushing: what was not synced
// is then gone from Badger's and Pebble's files as from all others.
func TestAcknowledgedBlocksSurviveAPowerCutOnARealFileSystem(t *testing.T) {
	if dir := os.Getenv(powerCutDirVariable); dir != "" {
		writeUntilKilled(t, dir)
	}
	card := newLoopCard(t)
	seqs := map[string]uint64{}
	for round := range 3 {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=2m")
		child.Env, child.Stderr = append(os.Environ(), powerCutDirVariable+"="+card.dir), os.Stderr
		out, err := child.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, child.Start())
		goal := len(seqs) + 150
		for lines := bufio.NewScanner(out); lines.Scan(); {
			var id string
			var seq uint64
			if _, err := fmt.Sscanf(lines.Text(), "acknowledged %s %d", &id, &seq); err != nil {
				t.Log(lines.Text())
			} else if seqs[id] = seq; len(seqs) == goal {
				require.NoError(t, child.Process.Kill())
			}
		}
		require.Error(t, child.Wait())
		require.GreaterOrEqual(t, len(seqs), goal, "round %d", round)
		card.cutPower(t)
	}

	c := sim.New(t, powerCutFederation(card.dir)).Client()
	owners := map[uint64]string{}
	for id, seq := range seqs {
		require.Empty(t, owners[seq], "%s has another block's sequence number", id)
		owners[seq] = id
		r, err := c.GetBlock(t.Context(), "air", id, nil)
		require.NoError(t, err, id)
		got, err := io.ReadAll(r)
		require.NoError(t, err, id)
		require.NoError(t, r.Close())
		require.True(t, bytes.Equal(powerCutContent(id), got), id)
		require.Equal(t, seq, r.Block().Seq)
	}
}

func powerCutFederation(dir string) sim.Options { return sim.Options{EdgesPerFog: 1, Dir: dir} }

func powerCutContent(id string) []byte {
	seed := sha256.Sum256([]byte(id))
	data := make([]byte, 100+int(seed[0])*16)
	if seed[1] < 16 {
		data = make([]byte, 400<<10)
	}
	_, _ = rand.NewChaCha8(seed).Read(data)
	return data
}

func writeUntilKilled(t *testing.T, dir string) {
	c := sim.New(t, powerCutFederation(dir)).Client()
	_, err := c.CreateStream(t.Context(), "air", nil)
	require.NoError(t, err)
	var writers sync.WaitGroup
	for writer := range 8 {
		writers.Go(func() {
			for i := range 1000 {
				id := fmt.Sprintf("%d-%d-%d", os.Getpid(), writer, i)
				if block, err := c.PutBlock(t.Context(), "air", id, bytes.NewReader(powerCutContent(id)), nil); err == nil {
					fmt.Println("acknowledged", id, block.Seq)
				}
			}
		})
	}
	writers.Wait()
	t.Fatal("nobody cut the power")
}

// loopCard is an ext4 image on a loop device.
type loopCard struct{ image, dir string }

func newLoopCard(t *testing.T) loopCard {
	c := loopCard{image: filepath.Join(t.TempDir(), "card.img"), dir: t.TempDir()}
	require.NoError(t, os.WriteFile(c.image, nil, 0o600))
	require.NoError(t, os.Truncate(c.image, 2<<30))
	err := c.run("mkfs.ext4", "-q", c.image)
	if err == nil {
		err = c.mount()
	}
	if err != nil && os.Getenv("CI") != "true" {
		t.Skip("this needs root, mkfs.ext4 and a loop device: ", err)
	}
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, c.run("umount", c.dir)) })
	return c
}

func (loopCard) run(name string, args ...string) error {
	if out, err := exec.CommandContext(context.Background(), name, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", name, err, out)
	}
	return nil
}

func (c loopCard) mount() error { return c.run("mount", "-o", "loop", c.image, c.dir) }

func (c loopCard) cutPower(t *testing.T) {
	const shutdownRequest, withoutLogFlush = 0x8004587d, 2 // EXT4_IOC_SHUTDOWN
	canary := filepath.Join(c.dir, "unsynced")
	require.NoError(t, os.RemoveAll(canary))
	require.NoError(t, os.WriteFile(canary, []byte("lost"), 0o600))
	root, err := os.Open(c.dir)
	require.NoError(t, err)
	require.NoError(t, unix.IoctlSetPointerInt(int(root.Fd()), shutdownRequest, withoutLogFlush))
	require.NoError(t, root.Close())
	require.NoError(t, c.run("umount", c.dir))
	require.NoError(t, c.mount())
	kept, _ := os.ReadFile(canary)
	require.Empty(t, kept, "the cut must lose what was not synced")
}
