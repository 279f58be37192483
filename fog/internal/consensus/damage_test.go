package consensus

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

// files lists the paths under dir that contain part.
func files(fsys vfs.FS, dir, part string) (paths []string) {
	names, _ := fsys.List(dir)
	slices.Sort(names)
	for _, name := range names {
		path := fsys.PathJoin(dir, name)
		if info, err := fsys.Stat(path); err == nil && info.IsDir() {
			paths = append(paths, files(fsys, path, part)...)
		} else if strings.Contains(path, part) {
			paths = append(paths, path)
		}
	}
	return paths
}

func (c *cluster) spoil(name, part string, change func([]byte) []byte) {
	fsys := c.fog(name).disk
	paths := files(fsys, "/raft", part)
	require.NotEmpty(c.t, paths, part)
	for _, path := range paths {
		data, err := disk.ReadFile(fsys, path)
		require.NoError(c.t, err)
		require.NoError(c.t, disk.WriteFile(fsys, path, change(data)))
	}
}

func halve(data []byte) []byte { return data[:len(data)/2] }
func empty([]byte) []byte      { return nil }

func flipBits(data []byte) []byte {
	for i := 20; i < len(data)/2; i += 50 {
		data[i] ^= 4
	}
	return data
}

// age gives a fog both tables and a write-ahead log, and stops it.
func (c *cluster) age(name string) {
	c.fill("old", 30)
	c.settle()
	c.stop(name)
	c.start(name)
	c.fill("new", 30)
	c.settle()
	c.stop(name)
}

func TestDamagedReplicaIsReplaced(t *testing.T) {
	for name, harm := range map[string]struct {
		part   string
		change func([]byte) []byte
	}{
		"log cut short":      {".log", halve},
		"log emptied":        {".log", empty},
		"log bits flipped":   {".log", flipBits},
		"table cut short":    {".sst", halve},
		"table bits flipped": {".sst", flipBits},
		"manifest cut short": {"/MANIFEST", halve},
		"manifest emptied":   {"/MANIFEST", empty},
		"everything emptied": {"/", empty},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, never).form("a", "b", "c")
			old := c.member("c")
			c.age("c")
			c.spoil("c", harm.part, harm.change)
			c.start("c")
			c.await("a new member id", func() bool {
				g := c.group("c")
				return g != nil && g.Peek(lookup("old1", new(string))) == nil && g.identity.Load().Member != old
			})
			c.verify()
			c.await("the old files to go", func() bool { return len(c.host("c").Damaged()) == 0 })
			assert.Empty(t, files(c.fog("c").disk, "/raft", "damaged"))
		})
	}
}

func TestLeaderNoticesALogThatWentBackInTime(t *testing.T) {
	c := newCluster(t, never).form("a", "b", "c")
	old, backup := c.member("c"), c.fog("c").disk.CrashClone(vfs.CrashCloneCfg{})
	c.fill("k", 10)
	c.stop("b")
	c.put("acknowledged by", "c")
	c.stop("c")
	c.fog("c").disk = backup
	c.start("b", "c")
	c.verify()
	assert.NotEqual(t, old, c.member("c"))
}

func TestOnlyCopyIsKeptAndNotRefounded(t *testing.T) {
	c := newCluster(t, never).form("a")
	c.age("a")
	tables := len(files(c.fog("a").disk, "/raft", ".sst"))
	// Without the manifest's last record, the newest table looks like litter.
	c.spoil("a", "/MANIFEST", func(data []byte) []byte { return data[:len(data)-1] })
	for range 2 {
		c.start("a")
		assert.Nil(t, c.group("a"))
		assert.Equal(t, []model.ID{testGroup}, c.host("a").Damaged())
		_, err := c.host("a").Found(testGroup)
		require.ErrorIs(t, err, model.Corrupt)
		c.stop("a")
	}
	assert.GreaterOrEqual(t, len(files(c.fog("a").disk, "/raft", ".sst")), tables)
}

func TestDamagedMarkCostsNothing(t *testing.T) {
	c := newCluster(t, never).form("a")
	c.age("a")
	c.spoil("a", "MARK", halve)
	c.start("a")
	c.verify()
}

func TestFullDiskRefusesWritesServesReadsAndResumes(t *testing.T) {
	c := newCluster(t, brisk).form("a")
	c.fill("k", 10)
	c.fog("a").writeErr.Store(new(error(syscall.ENOSPC)))
	for range 2 {
		c.await("a clear refusal", func() bool {
			_, err := c.group("a").Propose(t.Context(), []byte("refused=1"))
			require.Error(t, err)
			return errors.Is(err, model.NoSpace)
		})
		assert.True(t, c.host("a").LowOnSpace())
		c.await("a read", func() bool { return c.group("a").Read(t.Context(), lookup("k9", new(string))) == nil })
		c.stop("a")
		c.start("a")
	}
	c.fog("a").writeErr.Store(nil)
	c.fill("after", 10)
	assert.False(t, c.host("a").LowOnSpace())
	c.powerCut("a")
	c.start("a")
	c.verify()
}

func TestLeaderWithAFailingDiskGivesWayAndReturns(t *testing.T) {
	c := newCluster(t, brisk).form("a", "b", "c")
	member := c.member("a")
	c.fill("before", 10)
	c.fog("a").writeErr.Store(new(error(syscall.EIO)))
	c.fill("during", 10)
	assert.False(t, c.group("a").Status().Leading)
	c.fog("a").writeErr.Store(nil)
	c.verify()
	assert.Equal(t, member, c.member("a"))
}

func TestLeaderWithAHungDiskGivesWayAndReturns(t *testing.T) {
	c := newCluster(t, brisk).form("a", "b", "c")
	g := c.group("a")
	r := g.replica.Load()
	c.fog("a").hang.Lock()
	resume := sync.OnceFunc(c.fog("a").hang.Unlock)
	defer resume()
	refusal := make(chan error, 1)
	go func() {
		_, err := g.Propose(t.Context(), []byte("stuck=1"))
		refusal <- err
	}()
	c.await("the proposer to be told", func() bool {
		r.do(func() {
			if r.appending {
				r.stalledTicks += int(minStall / brisk) // spares the test the wait
			}
		})
		return len(refusal) > 0
	})
	require.ErrorIs(t, <-refusal, model.NotLeader)
	c.fill("during", 10)
	resume()
	c.verify()
}

func TestUnreadableDiskLosesNothing(t *testing.T) {
	c := newCluster(t, brisk).form("a")
	c.age("a")
	c.fog("a").readErr.Store(new(error(syscall.EIO)))
	c.start("a")
	c.await("a failed read", func() bool { return errors.Is(c.group("a").Peek(lookup("old1", new(string))), model.Unavailable) })
	r := c.host("a").newBackoff()
	for range 2 * maxSuspicions {
		r.sleep(t.Context()) // while the group retries as often
	}
	assert.Empty(t, c.host("a").Damaged())
	c.fog("a").readErr.Store(nil)
	c.verify()
}

func TestReserveIsKept(t *testing.T) {
	c := newCluster(t, brisk)
	fsys := c.fog("a").disk
	free := func(bytes uint64) { fsys.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: bytes, TotalBytes: 8 << 30}) }
	free(1 << 30)
	c.form("a")
	assert.False(t, c.host("a").LowOnSpace())
	assert.Len(t, files(fsys, "/raft", "BALLAST"), 1)
	free(1 << 20)
	assert.True(t, c.host("a").LowOnSpace())
	c.await("the ballast to go", func() bool { return len(files(fsys, "/raft", "BALLAST")) == 0 })
	c.put("a delete", "still commits")
}

type failingTable struct {
	table
	err func() error
}

func (f failingTable) Apply(tx *pebble.Batch, commands [][]byte) ([]any, error) {
	if err := f.err(); err != nil {
		return nil, err
	}
	return f.table.Apply(tx, commands)
}

// A bug in a machine strikes every replica alike, so it must not cost any.
func TestOnlyCorruptionInApplyReplacesTheReplica(t *testing.T) {
	c := newCluster(t, never)
	failures := make(chan error, 2*maxSuspicions)
	c.tweak = func(cfg *Config) {
		if cfg.Self != "c" {
			return
		}
		cfg.NewMachine = func(model.ID) Machine {
			return failingTable{err: func() (err error) {
				select {
				case err = <-failures:
				default:
				}
				return err
			}}
		}
	}
	member := c.form("a", "b", "c").member("c")
	for range cap(failures) {
		failures <- errors.New("a bug")
	}
	c.put("k", "1")
	c.verify()
	assert.Equal(t, member, c.member("c"))

	failures <- fmt.Errorf("a record: %w", model.Corrupt)
	c.put("k", "2")
	c.verify()
	assert.NotEqual(t, member, c.member("c"))
}
