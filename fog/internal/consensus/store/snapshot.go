package store

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

// A snapshot is a run of fields, each a uvarint length and that many bytes:
//
//	head (msgpack) | key | value | key | value | ... | an empty field
type head struct {
	Index  uint64 `msgpack:"i"`
	Term   uint64 `msgpack:"t"`
	Config Config `msgpack:"c"`
}

const (
	maxFieldBytes   = 16 << 20
	stageBatchBytes = 256 << 10
)

// Export writes a snapshot of the applied state.
func (s *Store) Export(w io.Writer) error {
	length := make([]byte, 0, binary.MaxVarintLen64)
	field := func(p []byte) error {
		if _, err := w.Write(binary.AppendUvarint(length, uint64(len(p)))); err != nil {
			return err
		}
		_, err := w.Write(p)
		return err
	}
	if err := s.View(func(r pebble.Reader) (err error) {
		var h head
		h.Config, err = getConfig(r)
		if err = errors.Join(err, getNumbers(r, keyApplied, &h.Index, &h.Term)); err != nil {
			return err
		}
		encoded, err := codec.Marshal(h)
		if err != nil {
			return err
		}
		it, err := r.NewIter(&pebble.IterOptions{LowerBound: keyMachine})
		if err != nil {
			return err
		}
		err = field(encoded)
		for ok := it.First(); ok && err == nil; ok = it.Next() {
			if err = field(it.Key()); err == nil {
				err = field(it.Value())
			}
		}
		return errors.Join(err, it.Close())
	}); err != nil {
		return err
	}
	return field(nil)
}

func readField(r *bufio.Reader, buf []byte) ([]byte, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, fmt.Errorf("the snapshot was cut short: %w", err)
	} else if size > maxFieldBytes {
		return nil, model.Errorf(model.Invalid, "a snapshot record of %d bytes is over the limit of %d", size, maxFieldBytes)
	}
	buf = slices.Grow(buf[:0], int(size))[:size]
	if _, err := io.ReadFull(r, buf); err != nil {
		return nil, fmt.Errorf("the snapshot was cut short: %w", err)
	}
	return buf, nil
}

// Stage is a database being built beside a group's own, which one rename then
// replaces. A group has one at a time.
type Stage struct {
	// At and Config describe the state in the stage.
	At     Position
	Config Config

	disk  *Disk
	group model.ID
	guard *guard
	db    *pebble.DB
}

// Stage starts an empty database. The caller must Close it.
func (d *Disk) Stage(group model.ID) (_ *Stage, err error) {
	s := &Stage{disk: d, group: group, guard: d.newGuard(false)}
	defer s.guard.catch(Suspect, &err)
	dir := d.path(group, stageName)
	if err := errors.Join(d.fs.RemoveAll(dir), disk.MakeDir(d.fs, dir)); err != nil {
		return nil, &Fault{Unwritable, err}
	}
	s.guard.trust()
	options := d.options(s.guard)
	options.DisableWAL = true
	if s.db, err = pebble.Open(dir, options); err != nil {
		return nil, s.guard.blow(Suspect, err)
	}
	return s, nil
}

// Import fills the stage from what Export wrote.
func (s *Stage) Import(from io.Reader) error {
	r := bufio.NewReader(from)
	value, err := readField(r, nil)
	if err != nil {
		return err
	}
	var h head
	if err := codec.Unmarshal(value, &h); err != nil {
		return err
	}
	s.At, s.Config = Position{h.Index, h.Term}, h.Config
	b := s.db.NewBatch()
	defer b.Close()
	var key []byte
	for {
		if key, err = readField(r, key); err != nil {
			return err
		}
		if len(key) == 0 || b.Len() >= stageBatchBytes {
			if err := errors.Join(b.Commit(pebble.NoSync), s.guard.err()); err != nil || len(key) == 0 {
				return err
			}
			b.Reset()
		}
		if key[0] < keyMachine[0] {
			return model.Errorf(model.Invalid, "the snapshot holds a reserved key")
		}
		if value, err = readField(r, value); err != nil {
			return err
		}
		_ = b.Set(key, value, nil)
	}
}

// Install makes the stage the group's database, with an empty log. The group's
// store must be closed.
func (s *Stage) Install(id Identity, term, vote uint64) error {
	b := s.db.NewBatch()
	putIdentity(b, id)
	putConfig(b, s.Config)
	putHard(b, Hard{term, vote, s.At.Index}, 1)
	putApplied(b, s.At, s.At, 1)
	err := errors.Join(b.Commit(pebble.NoSync), b.Close(), s.db.Flush(), s.db.Close())
	s.db = nil
	if err != nil || s.guard.err() != nil {
		return s.guard.blow(Suspect, err)
	}
	d := s.disk
	generation, err := d.generation(d.fs, s.group)
	if err == nil {
		err = d.rename(d.path(s.group, stageName), d.database(s.group, generation+1))
	}
	if err != nil {
		return &Fault{Unwritable, err}
	}
	return nil
}

// Close removes the stage, unless it was installed.
func (s *Stage) Close() {
	if s.db != nil {
		_ = s.db.Close()
	}
	_ = s.disk.fs.RemoveAll(s.disk.path(s.group, stageName))
}
