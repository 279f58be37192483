package catalog

import (
	"encoding/binary"

	"github.com/elfstore/elfstore/internal/model"
)

// The key space. Integers are 8 bytes, big-endian; a content id is 16; "value"
// is msgpack unless said otherwise. Keys that start with 0x00 are Raft's.
//
//	H                                   header
//	N name                              stream id (8 bytes)
//	S stream                            streamRecord
//	M stream                            dynamic metadata
//	R stream                            nothing: it has retention or work on checkpoints, or is being dropped
//	Y stream                            nothing: it has a policy
//	U stream index                      model.AuditEntry
//	B stream id                         blockRecord
//	Q stream seq                        first and last time (16 bytes), then the id
//	Z shift:1 stream seq>>shift         first and last time of a zone of blocks
//	A stream committed seq              nothing: blocks by age
//	L len:1 name len:2 value stream seq nothing: blocks by label
//	P stream id                         blockRecord of a staged part
//	X expires stream seq                the id of a part: parts by the end of their life
//	I stream at                         model.Checkpoint
//	D stream name                       the stamp of a checkpoint (8 bytes)
//	M stream at                         dynamic metadata, as a checkpoint holds it
//	V stream id 0x00 died               blockRecord that is kept for checkpoints
//	J stream seq died                   its commit (8 bytes), then its id
//	k stream died seq                   the same
//	K len:1 name id                     seatRecord
//	u stream id                         the stamp of its last patch: it may need tidying
//	C content                           Content
//	E store content                     nothing: replicas by edge
//	W content                           nothing: short of its target, or has a bad copy
//	T store                             Holder
//	G store before content              nothing: a drop that the edge is yet to hear
//	F content                           nothing: it can never be committed
//	O period op                         proto.Result
const (
	tableHeader   = 'H'
	tableName     = 'N'
	tableStream   = 'S'
	tableMeta     = 'M'
	tableSweep    = 'R'
	tableGoverned = 'Y'
	tableAudit    = 'U'
	tableBlock    = 'B'
	tableSeq      = 'Q'
	tableZone     = 'Z'
	tableAge      = 'A'
	tableLabel    = 'L'
	tablePart     = 'P'
	tableExpiry   = 'X'
	tableUntidy   = 'u'
	tableContent  = 'C'
	tableByEdge   = 'E'
	tableWeak     = 'W'
	tableHolder   = 'T'
	tableGarbage  = 'G'
	tableFence    = 'F'
	tableOp       = 'O'

	tableCheckpoint     = 'I'
	tableCheckpointName = 'D'
	tableKept           = 'V'
	tableKeptSeq        = 'J'
	tableKeptDeath      = 'k'
	tableSeat           = 'K'
)

// key is built by chaining. Each step may reuse the storage of the last, so a
// shared prefix is cloned first.
type key []byte

func table(t byte) key { return append(make(key, 0, 64), t) }

func (k key) num(n uint64) key               { return binary.BigEndian.AppendUint64(k, n) }
func (k key) id(id model.ID) key             { return k.num(uint64(id)) }
func (k key) stamp(s model.Stamp) key        { return k.num(uint64(s)) }
func (k key) text(s string) key              { return append(k, s...) }
func (k key) content(id model.ContentID) key { return append(k, id[:]...) }
func (k key) clone() key                     { return append(make(key, 0, len(k)+32), k...) }

// end returns the least key above every key with this prefix.
func (k key) end() key {
	end := k.clone()
	for end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return end
}

func labelName(name string) key { return append(table(tableLabel), byte(len(name))).text(name) }

func labelKey(name, value string) key {
	return key(binary.BigEndian.AppendUint16(labelName(name), uint16(len(value)))).text(value)
}

// parseLabel splits a key of the label table.
func parseLabel(k []byte) (name, value string) {
	nameEnd := 2 + int(k[1])
	return string(k[2:nameEnd]), string(k[nameEnd+2 : len(k)-16])
}

func zoneTable(shift uint8) key { return append(table(tableZone), shift) }

func appendSpan(dst []byte, s model.Span) []byte {
	return key(dst).num(uint64(s.First)).num(uint64(s.Last))
}

func parseSpan(b []byte) model.Span {
	return model.Span{First: int64(number(b)), Last: int64(number(b[8:]))}
}

func number(b []byte) uint64 { return binary.BigEndian.Uint64(b) }

func lastNumber(k []byte) uint64 { return number(k[len(k)-8:]) }

func lastContent(k []byte) model.ContentID { return model.ContentID(k[len(k)-16:]) }
