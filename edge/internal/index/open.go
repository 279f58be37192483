package index

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/dgraph-io/badger/v4"
	badgeroptions "github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/ristretto/v2/z"

	"github.com/elfstore/elfstore/internal/disk"
)

const (
	memtableBytes = 2 << 20
	// A compaction builds several tables at once, each in 3 MiB plus twice its size.
	tableBytes = 1 << 20
	// An index that holds distrustFile is not opened. It is there while Badger
	// opens, since Badger answers some damage by ending the process.
	distrustFile = "DISTRUST"
	// spareFile holds the room that Badger needs to close on a full disk.
	spareFile = "SPARE"
)

func options(dir string) badger.Options {
	o := badger.DefaultOptions(dir)
	o.Logger, o.MetricsEnabled, o.DetectConflicts = nil, false, false
	o.BypassLockGuard = true // the data directory has its own lock
	o.MemTableSize, o.NumMemtables, o.NumCompactors = memtableBytes, 2, 2
	o.BaseTableSize, o.TableSizeMultiplier, o.BaseLevelSize = tableBytes, 1, 2*memtableBytes
	o.NumLevelZeroTables, o.NumLevelZeroTablesStall = 6, 16
	o.Compression, o.BlockCacheSize = badgeroptions.None, 0
	// Every value is far below the threshold, so the value log stays empty.
	o.ValueThreshold, o.ValueLogFileSize = 4<<10, 1<<20
	o.ChecksumVerificationMode = badgeroptions.OnBlockRead
	if dir == "" {
		o.InMemory, o.MemTableSize = true, memtableBytes/4
		o.ChecksumVerificationMode = badgeroptions.NoVerification
	}
	return o
}

// RoomBytes is the free space without which an index of so many replicas must
// be neither opened nor flushed. Badger writes through mapped files, so a full
// disk would kill the process.
func RoomBytes(replicas int64) int64 { return 4*memtableBytes + min(replicas*512, 32<<20) }

// Open opens the index in a directory of the real file system.
func Open(dir string, log *slog.Logger) (*Index, error) {
	x, err := open(dir)
	if err == nil {
		return x, nil
	}
	log.Warn("the index is unusable; rebuilding it from the payload files", "cause", err)
	if err := os.RemoveAll(dir); err != nil {
		return nil, err
	}
	return open(dir)
}

// Distrust makes the next Open of dir start afresh. It takes no free space.
func Distrust(dir string) error {
	if err := os.WriteFile(filepath.Join(dir, distrustFile), nil, 0o600); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return disk.SyncDir(vfs.Default, dir)
}

func open(dir string) (*Index, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	opening := filepath.Join(dir, distrustFile)
	marker, err := os.OpenFile(opening, os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil, errors.New("it was left unfit, by a crash while opening or by a full disk")
	} else if err != nil {
		return nil, err
	}
	_ = marker.Close()

	x := InMemory()
	x.dir = dir
	err = guard(func() (err error) {
		if err := inspect(dir); err != nil {
			return err
		}
		if x.db, err = badger.OpenManaged(options(dir)); err != nil {
			x.db = nil
			return err
		}
		x.version = x.db.MaxVersion()
		txn := x.db.NewTransactionAt(math.MaxUint64, false)
		defer txn.Discard()
		x.digest, err = checkDigest(txn)
		x.flushed = x.digest
		return err
	})
	if err != nil {
		x.Fail(err)
		return nil, errors.Join(err, x.Close())
	}
	if spare, err := vfs.Default.Create(filepath.Join(dir, spareFile), vfs.WriteCategoryUnspecified); err == nil {
		_ = spare.Preallocate(0, 2*memtableBytes) // not every file system can
		_ = spare.Close()
	}
	if err := os.Remove(opening); err != nil {
		return nil, errors.Join(err, x.Close())
	}
	return x, nil
}

// inspect removes the empty logs that would fail Badger's Open, and verifies the
// tables here, because Badger opens them where a panic cannot be caught.
func inspect(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		info, err := entry.Info()
		if err != nil {
			return err
		}
		switch ext := filepath.Ext(path); {
		case ext == ".vlog", ext == ".mem" && info.Size() == 0:
			err = os.Remove(path) // a value log holds nothing, and each crash would leave one
		case ext == ".sst":
			err = verifyTable(path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func verifyTable(path string) error {
	file, err := z.OpenMmapFile(path, os.O_RDONLY, 0)
	if file != nil {
		defer file.Close(-1)
	}
	if err != nil {
		return fmt.Errorf("cannot map %s: %w", path, err)
	}
	id, _ := table.ParseFileID(path)
	err = guard(func() error {
		t, err := table.OpenInMemoryTable(file.Data, id, &table.Options{BlockSize: options("").BlockSize})
		if err != nil {
			return err
		}
		return t.VerifyChecksum()
	})
	if err != nil {
		return fmt.Errorf("%s is damaged", path) // Badger's own account runs to pages
	}
	return nil
}

// guard turns Badger's panics, and faults in its mapped files, into errors.
func guard(run func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %.200v", fmt.Sprint(p))
		}
	}()
	return run()
}

// Close discards pending changes, and removes an index that has failed.
func (x *Index) Close() error {
	if x.db == nil {
		return nil
	}
	if x.Durable() {
		_ = os.Remove(filepath.Join(x.dir, spareFile))
	}
	err := guard(x.db.Close)
	if x.Err() != nil && x.Durable() {
		return os.RemoveAll(x.dir)
	}
	return err
}
