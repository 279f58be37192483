// Package index is an ordered map on Badger for data that can be rebuilt. It
// never syncs, and it trusts Badger with nothing: each value has a checksum,
// and each batch stores a digest of the whole map, so that an index which opens
// is exactly what some past Flush left. Any other is replaced by an empty one.
//
//	value   bytes | CRC32C of key and bytes (4)
//	digest  under the key 0x00: the sum of the xxHash of every key and bytes (8)
//
// Reads may run at any time. The caller serialises Replace, Flush and Close.
package index

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
	"github.com/dgraph-io/badger/v4"
)

const digestKey = "\x00"

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errMismatch = errors.New("it has lost or gained entries")
)

// change is a value not yet flushed.
type change struct {
	value  []byte // nil deletes
	stored bool   // Badger holds the key
}

// Index is the map. After a failure it answers "absent" and Err says why.
type Index struct {
	dir string

	mu      sync.RWMutex
	db      *badger.DB // in memory, nil until the first Flush
	pending map[string]change
	digest  uint64
	// Badger's timestamp, and the digest, as of the last Flush.
	version, flushed uint64

	verifying atomic.Int32
	failOnce  sync.Once
	failure   error
	failed    chan struct{}
}

// InMemory returns an empty index that leaves nothing on disk.
func InMemory() *Index {
	return &Index{pending: map[string]change{}, failed: make(chan struct{})}
}

// Fail declares the index wrong. Close then removes it.
func (x *Index) Fail(err error) {
	x.failOnce.Do(func() {
		x.failure = fmt.Errorf("the index is damaged: %w", err)
		close(x.failed)
	})
}

// Failed is closed once Err is not nil.
func (x *Index) Failed() <-chan struct{} { return x.failed }

// Err returns the first failure. Check it after reading and before acting.
func (x *Index) Err() error {
	select {
	case <-x.failed:
		return x.failure
	default:
		return nil
	}
}

// Durable reports whether the index is on disk.
func (x *Index) Durable() bool { return x.dir != "" }

// Get returns a key's value, which must not be changed, or nil.
func (x *Index) Get(key []byte) []byte {
	x.mu.RLock()
	c, ok := x.pending[string(key)]
	db := x.db
	x.mu.RUnlock()
	if ok || db == nil {
		return c.value
	}
	var value []byte
	x.view(db, math.MaxUint64, func(txn *badger.Txn) (err error) {
		value, err = get(txn, key)
		return err
	})
	return value
}

// Replace changes a key from the value that it has to another. Nil is absence.
func (x *Index) Replace(key, old, value []byte) {
	if (old == nil) == (value == nil) && bytes.Equal(old, value) {
		return
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.digest += hash(key, value) - hash(key, old)
	c, ok := x.pending[string(key)]
	if !ok {
		c.stored = old != nil
	}
	if c.value = value; value == nil && !c.stored {
		delete(x.pending, string(key))
	} else {
		x.pending[string(key)] = c
	}
}

// Pending counts the keys that the next Flush will write.
func (x *Index) Pending() int {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return len(x.pending)
}

// Scan visits, in order, the keys that have the prefix and go on with more than
// after, until visit returns false. It gives visit the keys without the prefix.
func (x *Index) Scan(prefix, after []byte, visit func(suffix, value []byte) bool) {
	type pair struct {
		key   string
		value []byte
	}
	head, start := string(prefix), string(prefix)+string(after)+"\x00"
	var fresh []pair
	x.mu.RLock()
	for key, c := range x.pending {
		if strings.HasPrefix(key, head) && key >= start {
			fresh = append(fresh, pair{key, c.value})
		}
	}
	db := x.db
	x.mu.RUnlock()
	slices.SortFunc(fresh, func(a, b pair) int { return strings.Compare(a.key, b.key) })

	more := true
	popFresh := func() {
		if p := fresh[0]; p.value != nil {
			more = visit([]byte(p.key[len(prefix):]), p.value)
		}
		fresh = fresh[1:]
	}
	if db != nil {
		x.view(db, math.MaxUint64, func(txn *badger.Txn) error {
			return iterate(txn, prefix, []byte(start), func(key, value []byte) bool {
				for more && len(fresh) > 0 && fresh[0].key <= string(key) {
					replaced := fresh[0].key == string(key)
					if popFresh(); replaced {
						return more
					}
				}
				more = more && visit(key[len(prefix):], value)
				return more
			})
		})
	}
	for more && len(fresh) > 0 {
		popFresh()
	}
}

// Flush hands the pending changes to Badger. A crash amid a flush too large for
// one transaction costs a rebuild.
func (x *Index) Flush() {
	if x.Pending() == 0 || x.Err() != nil {
		return
	}
	db, version := x.db, x.version+1
	err := guard(func() (err error) {
		if db == nil {
			if db, err = badger.OpenManaged(options("")); err != nil {
				return err
			}
		}
		batch := db.NewWriteBatchAt(version)
		defer batch.Cancel()
		for key, c := range x.pending {
			if k := []byte(key); c.value == nil {
				err = batch.Delete(k)
			} else {
				err = batch.Set(k, seal(k, c.value))
			}
			if err != nil {
				return err
			}
		}
		digest := seal([]byte(digestKey), binary.BigEndian.AppendUint64(nil, x.digest))
		return errors.Join(batch.Set([]byte(digestKey), digest), batch.Flush())
	})
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.db = db; err != nil {
		x.Fail(err)
		return
	}
	x.version, x.flushed = version, x.digest
	x.pending = map[string]change{}
	if x.verifying.Load() == 0 {
		db.SetDiscardTs(version)
	}
}

// Verify reads the whole index and compares it with its digest. Badger takes a
// block that fails its checksum for one without the key, so only this finds it.
func (x *Index) Verify() error {
	x.verifying.Add(1)
	defer x.verifying.Add(-1)
	x.mu.RLock()
	db, version, want := x.db, x.version, x.flushed
	x.mu.RUnlock()
	if db != nil {
		x.view(db, version, func(txn *badger.Txn) error {
			sum, err := checkDigest(txn)
			if err == nil && sum != want {
				return errMismatch
			}
			return err
		})
	}
	return x.Err()
}

func checkDigest(txn *badger.Txn) (uint64, error) {
	var want, sum uint64
	err := iterate(txn, nil, nil, func(key, value []byte) bool {
		if string(key) == digestKey && len(value) == 8 {
			want = binary.BigEndian.Uint64(value)
		} else {
			sum += hash(key, value)
		}
		return true
	})
	if err == nil && sum != want {
		err = errMismatch
	}
	return sum, err
}

func (x *Index) view(db *badger.DB, version uint64, read func(*badger.Txn) error) {
	err := guard(func() error {
		txn := db.NewTransactionAt(version, false)
		defer txn.Discard()
		return read(txn)
	})
	if err != nil {
		x.Fail(err)
	}
}

func get(txn *badger.Txn, key []byte) ([]byte, error) {
	item, err := txn.Get(key)
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	sealed, err := item.ValueCopy(nil)
	if err != nil {
		return nil, err
	}
	return unseal(key, sealed)
}

func iterate(txn *badger.Txn, prefix, start []byte, visit func(key, value []byte) bool) (err error) {
	it := txn.NewIterator(badger.IteratorOptions{Prefix: prefix})
	defer it.Close()
	var sealed []byte
	for it.Seek(start); it.Valid(); it.Next() {
		if sealed, err = it.Item().ValueCopy(sealed); err != nil {
			return err
		}
		value, err := unseal(it.Item().Key(), sealed)
		if err != nil || !visit(it.Item().Key(), value) {
			return err
		}
	}
	return nil
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

func seal(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(append(make([]byte, 0, len(value)+4), value...), checksum(key, value))
}

func unseal(key, sealed []byte) ([]byte, error) {
	n := len(sealed) - 4
	if n < 0 || binary.BigEndian.Uint32(sealed[n:]) != checksum(key, sealed[:n]) {
		return nil, errors.New("a value fails its checksum")
	}
	return sealed[:n], nil
}

func hash(key, value []byte) uint64 {
	if value == nil {
		return 0
	}
	var buf [160]byte
	return xxhash.Sum64(append(append(buf[:0], key...), value...))
}
