package store

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Limits on one page of a listing.
const (
	maxPageReplicas = proto.PageItems
	maxPageBytes    = proto.PageBytes - maxPageReplicas*summaryBytes // of descriptors
	summaryBytes    = 200
)

// Replica describes a copy that the store holds.
type Replica struct {
	Content   model.ContentID
	Catalog   model.ID
	Stamp     model.Stamp
	SizeBytes int64
	Mark      *model.Mark
	Damaged   bool
	// Age is the time since it was written, or since Open if that is less.
	Age time.Duration

	// These are set where asked for, unless they are damaged.
	Descriptor *model.Descriptor
	SHA256     []byte
}

// Query selects a page of replicas.
type Query struct {
	Catalog   model.ID // 0 is all
	Unsettled bool     // only the catalog's unmarked or damaged replicas
	Describe  bool     // read the descriptors
	After     model.ContentID
	Limit     int // 0 is as many as a page holds
}

// List returns replicas in the order of their ids, and whether more may follow.
func (s *Store) List(q Query) (page []Replica, more bool, err error) {
	if q.Limit <= 0 || q.Limit > maxPageReplicas {
		q.Limit = maxPageReplicas
	}
	table := []byte{byContent}
	if q.Unsettled {
		table = prefix(byUnsettled, uint64(q.Catalog))
	} else if q.Catalog != 0 {
		table = prefix(byCatalog, uint64(q.Catalog))
	}
	var rows []*row
	s.index.Scan(table, q.After[:], func(id, value []byte) bool {
		if more = len(rows) == q.Limit; more {
			return false
		}
		if table[0] == byContent {
			rows = append(rows, decodeRow(value))
		} else if r := s.row(model.ContentID(id)); r != nil {
			rows = append(rows, r)
		}
		return true
	})
	pageBytes := 0
	for _, r := range rows {
		replica := s.summarise(r)
		if q.Describe {
			if pageBytes += int(r.TrailerBytes); pageBytes > maxPageBytes && len(page) > 0 {
				return page, true, s.Err()
			}
			// One that was dropped meanwhile is listed as it was.
			switch full, err := s.Describe(r.Content); {
			case err == nil:
				replica = full
			case errors.Is(err, model.Corrupt):
				replica.Damaged = true
			case !errors.Is(err, model.NotFound):
				return nil, false, err
			}
		}
		page = append(page, replica)
	}
	return page, more, s.Err()
}

func (s *Store) summarise(r *row) Replica {
	since := s.openedAt
	if r.boot == s.boot {
		since = r.writtenAt
	}
	return Replica{
		Content: r.Content, Catalog: r.Catalog, Stamp: r.Stamp, SizeBytes: int64(r.SizeBytes),
		Mark: r.Mark(), Damaged: r.Is(record.Damaged), Age: s.clock.Mono() - since,
	}
}

// Describe returns a replica with its descriptor.
func (s *Store) Describe(id model.ContentID) (Replica, error) {
	r, f, err := s.openReplica(id)
	if err != nil {
		return Replica{}, err
	}
	defer f.Close()
	return s.describe(r, f)
}

func (s *Store) describe(r *row, f io.ReaderAt) (Replica, error) {
	var d model.Descriptor
	t, err := r.ReadTrailer(f)
	if err == nil {
		d, err = t.Descriptor()
	}
	if err != nil {
		return Replica{}, s.readFailed(r, err)
	}
	d.Stamp = r.Stamp
	replica := s.summarise(r)
	replica.Descriptor, replica.SHA256 = &d, t.Digest
	return replica, nil
}

// Check returns those of the ids that are absent or known to be damaged.
func (s *Store) Check(ids []model.ContentID) (bad []model.ContentID, err error) {
	for _, id := range ids {
		if r := s.row(id); r == nil || r.Is(record.Damaged) {
			bad = append(bad, id)
		}
	}
	if len(bad) > 0 {
		nudge(s.doubts)
	}
	return bad, s.Err()
}

// Find returns the newest marked replica of a block, with its descriptor. Of
// streams that have had the same name, it takes the one written to last.
func (s *Store) Find(stream, block string) (Replica, error) {
	var ids []model.ContentID
	s.index.Scan(prefix(byName, record.NameHash(stream, block)), nil, func(id, _ []byte) bool {
		ids = append(ids, model.ContentID(id))
		return true
	})
	var best Replica
	for _, id := range slices.Backward(ids) {
		r, err := s.Describe(id)
		switch {
		case errors.Is(err, model.NotFound), errors.Is(err, model.Corrupt):
		case err != nil:
			return Replica{}, err
		case r.Mark == nil || r.Descriptor.StreamName != stream || r.Descriptor.Block != block:
		case best.Mark == nil, r.Descriptor.Stream == best.Descriptor.Stream &&
			cmp.Or(cmp.Compare(r.Mark.Seq, best.Mark.Seq), cmp.Compare(r.Mark.Version, best.Mark.Version)) > 0:
			best = r
		}
	}
	if best.Mark == nil {
		return best, cmp.Or[error](s.Err(), model.Errorf(model.NotFound, "the edge holds no committed replica of block %q of stream %q", block, stream))
	}
	return best, s.Err()
}

// Catalogs returns, in order, the catalogs that have replicas here, and those
// that have unmarked or damaged ones.
func (s *Store) Catalogs() (all, unsettled []model.ID) {
	s.tally.Lock()
	defer s.tally.Unlock()
	return slices.Sorted(maps.Keys(s.catalogs)), slices.Sorted(maps.Keys(s.unsettled))
}
