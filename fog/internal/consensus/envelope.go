package consensus

import (
	"encoding/binary"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/elfstore/elfstore/internal/model"
)

// envelope is one message between members. Each byte string of a
// proto.RaftMessages call is a run of them:
//
//	+------+---------+----------------+---------------------------+
//	| kind | group:8 | length:uvarint | raftpb.Message (protobuf) |
//	+------+---------+----------------+---------------------------+
//
// Kinds other than the first two use only the message's From and To.
type envelope struct {
	kind    kind
	group   model.ID
	message *pb.Message
}

type kind byte

const (
	kindRaft      kind = iota + 1
	kindLeaving        // as kindRaft, from a fog that is about to stop
	kindHello          // From has just started
	kindUnknown        // the fog does not hold From
	kindDismissed      // To seems to be no member any more
)

// sizeBytes is at least the encoded size.
func (e envelope) sizeBytes() int {
	n := 128
	for _, entry := range e.message.Entries {
		n += len(entry.Data) + 32
	}
	return n
}

func (e envelope) appendTo(b []byte) ([]byte, error) {
	b = binary.BigEndian.AppendUint64(append(b, byte(e.kind)), uint64(e.group))
	b = binary.AppendUvarint(b, uint64(protobuf.Size(e.message)))
	return protobuf.MarshalOptions{}.MarshalAppend(b, e.message)
}

// cutEnvelope parses the first envelope in b.
func cutEnvelope(b []byte) (e envelope, rest []byte, err error) {
	const head = 9
	if len(b) > head {
		size, n := binary.Uvarint(b[head:])
		if n > 0 && size <= uint64(len(b)-head-n) {
			body := b[head+n:]
			e = envelope{kind(b[0]), model.ID(binary.BigEndian.Uint64(b[1:])), new(pb.Message)}
			if (protobuf.UnmarshalOptions{RecursionLimit: 4}).Unmarshal(body[:size], e.message) == nil {
				return e, body[size:], nil
			}
		}
	}
	return envelope{}, nil, model.Errorf(model.Invalid, "malformed Raft message")
}

// acceptable reports whether the envelope is one that members send each other.
func (e envelope) acceptable() bool {
	m := e.message
	if m.GetFrom() == raft.None || m.GetFrom() == m.GetTo() || raft.IsLocalMsgTarget(m.GetFrom()) {
		return false
	}
	if e.kind != kindRaft && e.kind != kindLeaving {
		return e.kind >= kindHello && e.kind <= kindDismissed
	}
	for i, entry := range m.Entries {
		if entry.GetIndex() != m.GetIndex()+1+uint64(i) {
			return false
		}
	}
	switch m.GetType() {
	case pb.MsgHeartbeat, pb.MsgHeartbeatResp:
		return m.GetTerm() > 0 && (len(m.Context) == 0 || len(m.Context) == 8)
	case pb.MsgApp, pb.MsgAppResp, pb.MsgPreVote, pb.MsgPreVoteResp, pb.MsgVote, pb.MsgVoteResp, pb.MsgTimeoutNow:
		return m.GetTerm() > 0
	}
	return false
}
