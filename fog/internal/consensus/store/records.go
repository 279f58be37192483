package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/internal/codec"
)

// The database. Numbers in values are uvarints.
//
//	00 'a'        applied index and term, index and term before the log's first entry, batches
//	00 'A'        merged: 1 for each batch applied
//	00 'c'        Config, in msgpack
//	00 'h'        term, vote, commit index, batches
//	00 'H'        merged: 1 for each batch appended
//	00 'i'        member id, epoch, lineage
//	00 'l' index  term, entry type, then the entry's data; the index is 8 bytes, big-endian
//	01...         the state machine's
//
// Each "batches" must equal its merged twin. That shows writes missing from the
// middle of history, as when the manifest has lost its last flush.
var (
	keyApplied      = []byte{0, 'a'}
	keyAppliedTally = []byte{0, 'A'}
	keyConfig       = []byte{0, 'c'}
	keyHard         = []byte{0, 'h'}
	keyHardTally    = []byte{0, 'H'}
	keyIdentity     = []byte{0, 'i'}
	keyLogStart     = []byte{0, 'l'}
	keyLogEnd       = []byte{0, 'l' + 1}
	keyMachine      = []byte{1}
	tallyOne        = []byte{1}
)

func keyEntry(index uint64) []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, 10), keyLogStart...), index)
}

// Identity tells one replica from every other, past or present.
type Identity struct {
	Member uint64
	// Lineage is drawn when a group is founded or seized. Replicas of different
	// lineages may disagree on what is committed, and must never mix.
	Lineage uint64
	// Epoch counts the seizures behind the lineage.
	Epoch uint64
}

// Position names a log entry.
type Position struct{ Index, Term uint64 }

// Before reports whether a log that ends at p is behind one that ends at other.
func (p Position) Before(other Position) bool {
	return p.Term < other.Term || p.Term == other.Term && p.Index < other.Index
}

// Hard is Raft's durable state.
type Hard struct{ Term, Vote, Commit uint64 }

// Member is a replica and the fog that holds it.
type Member struct {
	ID  uint64 `msgpack:"i"`
	Fog string `msgpack:"f"`
}

// Config is a group's membership. It is never changed in place.
type Config struct {
	Index        uint64   `msgpack:"x"` // of the entry that made it
	Members      []Member `msgpack:"m"` // oldest first
	Voters       []uint64 `msgpack:"v"`
	Learners     []uint64 `msgpack:"l"`
	Outgoing     []uint64 `msgpack:"o"` // the old voters, during a joint change
	LearnersNext []uint64 `msgpack:"n"`
}

// Alone is the membership of a group with one replica.
func Alone(m Member) Config { return Config{Members: []Member{m}, Voters: []uint64{m.ID}} }

// Fog returns the fog of a member, or "".
func (c Config) Fog(id uint64) string {
	for _, m := range c.Members {
		if m.ID == id {
			return m.Fog
		}
	}
	return ""
}

// Votes reports whether id is a voter, old or new.
func (c Config) Votes(id uint64) bool {
	return slices.Contains(c.Voters, id) || slices.Contains(c.Outgoing, id)
}

// After returns the membership that Raft arrived at by the entry at index,
// which introduced the members in added.
func (c Config) After(index uint64, state *pb.ConfState, added []Member) Config {
	next := Config{Index: index, Voters: state.Voters, Learners: state.Learners, Outgoing: state.VotersOutgoing, LearnersNext: state.LearnersNext}
	for _, m := range slices.Concat(c.Members, added) {
		if next.Fog(m.ID) == "" && (next.Votes(m.ID) || slices.Contains(next.Learners, m.ID)) {
			next.Members = append(next.Members, m)
		}
	}
	return next
}

func (c Config) confState() *pb.ConfState {
	return pb.EnsureConfState(&pb.ConfState{
		Voters: slices.Clone(c.Voters), Learners: slices.Clone(c.Learners),
		VotersOutgoing: slices.Clone(c.Outgoing), LearnersNext: slices.Clone(c.LearnersNext),
	})
}

// Writes to a batch that has no index cannot fail, and those to one that has
// fail only past 4 GiB, so the functions below drop their errors.

func putNumbers(b *pebble.Batch, key []byte, numbers ...uint64) {
	value := make([]byte, 0, 48)
	for _, n := range numbers {
		value = binary.AppendUvarint(value, n)
	}
	_ = b.Set(key, value, nil)
}

func putIdentity(b *pebble.Batch, id Identity) {
	putNumbers(b, keyIdentity, id.Member, id.Epoch, id.Lineage)
}

func putHard(b *pebble.Batch, h Hard, batches uint64) {
	putNumbers(b, keyHard, h.Term, h.Vote, h.Commit, batches)
	_ = b.Merge(keyHardTally, tallyOne, nil)
}

func putApplied(b *pebble.Batch, applied, cut Position, batches uint64) {
	putNumbers(b, keyApplied, applied.Index, applied.Term, cut.Index, cut.Term, batches)
	_ = b.Merge(keyAppliedTally, tallyOne, nil)
}

func putConfig(b *pebble.Batch, c Config) {
	value, _ := codec.Marshal(c) // plain numbers and strings
	_ = b.Set(keyConfig, value, nil)
}

func putEntry(b *pebble.Batch, e *pb.Entry) {
	var buf [2 * binary.MaxVarintLen64]byte
	head := binary.AppendUvarint(binary.AppendUvarint(buf[:0], e.GetTerm()), uint64(e.GetType()))
	op := b.SetDeferred(len(keyLogStart)+8, len(head)+len(e.Data))
	binary.BigEndian.PutUint64(op.Key[copy(op.Key, keyLogStart):], e.GetIndex())
	copy(op.Value[copy(op.Value, head):], e.Data)
	_ = op.Finish()
}

func parseNumbers(value []byte, numbers ...*uint64) (rest []byte, err error) {
	for _, n := range numbers {
		var size int
		if *n, size = binary.Uvarint(value); size <= 0 {
			return nil, errors.New("malformed record")
		}
		value = value[size:]
	}
	return value, nil
}

func parseEntry(key, value []byte) (*pb.Entry, error) {
	var term, kind uint64
	data, err := parseNumbers(value, &term, &kind)
	if err != nil || len(key) != len(keyLogStart)+8 {
		return nil, errors.New("malformed log entry")
	}
	index := binary.BigEndian.Uint64(key[len(keyLogStart):])
	return &pb.Entry{Index: &index, Term: &term, Type: pb.EntryType(kind).Enum(), Data: slices.Clone(data)}, nil
}

func getNumbers(r pebble.Reader, key []byte, numbers ...*uint64) error {
	value, closer, err := r.Get(key)
	if err == nil {
		_, err = parseNumbers(value, numbers...)
		_ = closer.Close()
	}
	if err != nil {
		return fmt.Errorf("record %q: %w", key, err)
	}
	return nil
}

func getConfig(r pebble.Reader) (c Config, err error) {
	value, closer, err := r.Get(keyConfig)
	if err != nil {
		return c, fmt.Errorf("membership record: %w", err)
	}
	defer closer.Close()
	err = codec.Unmarshal(value, &c)
	return c, err
}
