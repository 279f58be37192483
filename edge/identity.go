package edge

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/edge/internal/store"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

// The identity is kept twice: in the record file "identity", and in the name of
// an empty file. A name is not hurt by a bad data block, and changing it takes
// no free space.
const (
	identityFile     = "identity"
	nameFormat       = "id-%016x-%016x-%d" // store, federation, epoch
	defaultHeartbeat = 5 * time.Second
	maxFallbacks     = 16
)

// identityRecord is who an edge is, and what it has learned from its fog.
type identityRecord struct {
	Store      model.ID      `msgpack:"s"`
	Federation model.ID      `msgpack:"f"`
	Epoch      uint64        `msgpack:"e"`
	Fallbacks  []string      `msgpack:"b,omitempty"`
	Heartbeat  time.Duration `msgpack:"h,omitempty"`
	Outages    model.Outages `msgpack:"o,omitempty"`
}

func (r identityRecord) name() string {
	return fmt.Sprintf(nameFormat, uint64(r.Store), uint64(r.Federation), r.Epoch)
}

type identity struct {
	cfg Config

	mu     sync.Mutex
	record identityRecord
	name   string // of the empty file, if there is one
	// savedOutages is nil until a fog has first revised the record.
	savedOutages *model.Outages
}

// raiseIdentity loads or creates the identity, and durably raises its epoch.
func raiseIdentity(cfg Config, st *store.Store) (*identity, error) {
	id := &identity{cfg: cfg}
	var r identityRecord
	if err := disk.Load(cfg.FS, cfg.FS.PathJoin(cfg.Dir, identityFile), &r); err != nil {
		if r = (identityRecord{}); !errors.Is(err, fs.ErrNotExist) {
			cfg.Log.Warn("restoring the identity file from its spare", "cause", err)
		}
	}
	names, err := cfg.FS.List(cfg.Dir)
	if err != nil {
		return nil, model.Errorf(model.Internal, "cannot read data directory %s: %w", cfg.Dir, err)
	}
	for _, name := range names {
		var n identityRecord
		_, err := fmt.Sscanf(name, nameFormat, (*uint64)(&n.Store), (*uint64)(&n.Federation), &n.Epoch)
		if err != nil || name != n.name() {
			continue
		}
		if id.name == "" {
			id.name = name
		}
		if (r.Store == 0 || r.Store == n.Store) && n.Epoch >= r.Epoch {
			id.name, r.Store, r.Federation, r.Epoch = name, n.Store, n.Federation, n.Epoch
		}
	}
	if r.Store == 0 {
		if r.Store = model.NewID(); st.Usage().Replicas > 0 {
			cfg.Log.Warn("the edge's identity is lost; it keeps its replicas, and joins as a new store")
		}
	}
	r.Epoch++
	return id, id.save(r, st)
}

func (id *identity) save(r identityRecord, st *store.Store) error {
	fsys, dir := id.cfg.FS, id.cfg.Dir
	if name := r.name(); name != id.record.name() {
		if err := st.WithRoom(func() error { return id.rename(name) }); err != nil {
			return model.Errorf(model.Unavailable, "cannot record the edge's identity in %s (%w); check the disk", dir, err)
		}
	}
	id.record = r
	if err := disk.Save(fsys, fsys.PathJoin(dir, identityFile), &r); err != nil {
		id.cfg.Log.Warn("cannot save the identity file; its spare will serve", "cause", err)
	}
	return nil
}

func (id *identity) rename(name string) error {
	fsys, dir := id.cfg.FS, id.cfg.Dir
	err := fs.ErrNotExist
	if id.name != "" {
		err = fsys.Rename(fsys.PathJoin(dir, id.name), fsys.PathJoin(dir, name))
	}
	if errors.Is(err, fs.ErrNotExist) {
		var f vfs.File
		if f, err = fsys.Create(fsys.PathJoin(dir, name), vfs.WriteCategoryUnspecified); err == nil {
			err = errors.Join(f.Sync(), f.Close())
		}
	}
	if err != nil {
		return err
	}
	id.name = name
	return disk.SyncDir(fsys, dir)
}

func (id *identity) current() identityRecord {
	id.mu.Lock()
	defer id.mu.Unlock()
	return id.record
}

func (id *identity) heartbeat() time.Duration {
	return cmp.Or(id.current().Heartbeat, defaultHeartbeat)
}

// learn records what a fog has said, and writes only if that is news. Fallbacks
// that are nil leave the known ones alone.
func (id *identity) learn(st *store.Store, federation model.ID, heartbeat time.Duration, fallbacks []string) error {
	id.mu.Lock()
	defer id.mu.Unlock()
	old := id.record
	r := old
	r.Federation, r.Heartbeat = federation, heartbeat
	if fallbacks != nil || federation != old.Federation {
		r.Fallbacks = slices.Sorted(slices.Values(fallbacks[:min(len(fallbacks), maxFallbacks)]))
	}
	if r.Federation == old.Federation && r.Heartbeat == old.Heartbeat && slices.Equal(r.Fallbacks, old.Fallbacks) {
		return nil
	}
	return id.save(r, st)
}
