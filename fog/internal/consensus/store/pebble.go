package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"
)

const (
	memtableBytes = 4 << 20
	// Pebble charges memtables to the cache, so this bounds both together.
	cacheBytes = 40 << 20
)

func (d *Disk) options(g *guard) *pebble.Options {
	o := &pebble.Options{
		FS:                          g,
		Cache:                       d.cache,
		Logger:                      pebbleLog{d.log, g},
		Merger:                      tallyMerger,
		FormatMajorVersion:          pebble.FormatTableFormatV6,
		MemTableSize:                memtableBytes,
		MemTableStopWritesThreshold: 3,
		L0CompactionThreshold:       4,
		// A stall that waits for a compaction would never end once the disk is cut off.
		L0StopWritesThreshold:       1000,
		LBaseMaxBytes:               32 << 20,
		MaxOpenFiles:                256,
		MaxManifestFileSize:         1 << 20,
		DisableAutomaticCompactions: g.frozen,
		EventListener: &pebble.EventListener{
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				_ = g.blow(Damaged, fmt.Errorf("%s: %w", info.Path, info.Details))
			},
			BackgroundError: func(err error) {
				if pebble.IsCorruptionError(err) {
					_ = g.blow(Damaged, err)
				} else if !g.cutOff() {
					d.log.Warn("database upkeep failed", "error", err)
				}
			},
		},
	}
	o.Experimental.FileCacheShards = 1
	o.Experimental.ReadSamplingMultiplier = -1 // reads must not wear the card
	for i := range o.Levels {
		o.Levels[i].FilterPolicy = bloom.FilterPolicy(10)
		o.Levels[i].Compression = func() *sstable.CompressionProfile { return sstable.NoCompression }
		// Small tables keep filter blocks, and the room that a compaction needs, small.
		o.TargetFileSizes[i] = 4 << 20
	}
	return o
}

type pebbleLog struct {
	log *slog.Logger
	g   *guard
}

func (pebbleLog) Infof(string, ...any) {}

func (l pebbleLog) Errorf(format string, args ...any) {
	l.log.Debug("database: " + fmt.Sprintf(format, args...))
}

// Fatalf may return, because nothing that Pebble does next reaches the disk.
func (l pebbleLog) Fatalf(format string, args ...any) {
	_ = l.g.blow(Suspect, fmt.Errorf(format, args...))
}

var tallyMerger = &pebble.Merger{
	Name: "elfstore.tally",
	Merge: func(_, value []byte) (pebble.ValueMerger, error) {
		sum := new(tally)
		return sum, sum.MergeNewer(value)
	},
}

// tally adds up uvarints.
type tally uint64

func (t *tally) MergeNewer(value []byte) error {
	n, size := binary.Uvarint(value)
	if size <= 0 {
		return errors.New("malformed tally")
	}
	*t += tally(n)
	return nil
}

func (t *tally) MergeOlder(value []byte) error { return t.MergeNewer(value) }

func (t *tally) Finish(bool) ([]byte, io.Closer, error) {
	return binary.AppendUvarint(nil, uint64(*t)), nil, nil
}
