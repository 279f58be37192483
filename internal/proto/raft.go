package proto

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// Calls between the fogs that hold replicas of a Raft group.
var (
	// RaftMessages carries the messages of all groups one way, for as long as
	// there are any. The callee accepts with one Empty; the caller then sends
	// byte strings, whose format package consensus draws. If asked, the callee
	// answers heartbeats with byte strings of its own.
	RaftMessages = method[RaftSender, Empty]("raft.messages", wire.AccessFog)
	// RaftEnsure has the callee make an empty replica, unless it holds one.
	RaftEnsure = method[RaftEnsureRequest, RaftMember]("raft.ensure", wire.AccessFog)
	// RaftSnapshot replaces a replica's state. The callee accepts with one
	// Empty; the caller then sends byte strings, and an empty one to end.
	RaftSnapshot = method[RaftSnapshotRequest, Empty]("raft.snapshot", wire.AccessFog)
	// RaftLogEnd asks a member for the last entry of its log.
	RaftLogEnd = method[RaftLogRequest, RaftPosition]("raft.end", wire.AccessFog)
	// RaftStanding asks a group's leader whether a replica is still needed.
	RaftStanding = method[RaftStandingRequest, RaftStandingReply]("raft.standing", wire.AccessFog)
)

// RaftSender names the fog that messages come from.
type RaftSender struct {
	Fog string `msgpack:"f"`
	// Listens says that the answers to its heartbeats may come on the same call.
	Listens bool `msgpack:"l,omitempty"`
}

// RaftLogRequest names a member of a group.
type RaftLogRequest struct {
	Group  model.ID `msgpack:"g"`
	Member uint64   `msgpack:"m"`
}

// RaftPosition names an entry of a log.
type RaftPosition struct {
	Index uint64 `msgpack:"i"`
	Term  uint64 `msgpack:"t"`
}

// RaftEnsureRequest names a group and its line of history. Epoch counts the
// times that it has been seized.
type RaftEnsureRequest struct {
	Group   model.ID `msgpack:"g"`
	Lineage uint64   `msgpack:"l"`
	Epoch   uint64   `msgpack:"e"`
}

// RaftMember is a replica's member id.
type RaftMember struct {
	Member uint64 `msgpack:"m"`
}

// RaftSnapshotRequest comes from the leader of Term.
type RaftSnapshotRequest struct {
	Group  model.ID `msgpack:"g"`
	Member uint64   `msgpack:"m"`
	Term   uint64   `msgpack:"t"`
}

// RaftStandingRequest describes the caller's replica.
type RaftStandingRequest struct {
	Group   model.ID `msgpack:"g"`
	Lineage uint64   `msgpack:"l"`
	Member  uint64   `msgpack:"m"`
	Fog     string   `msgpack:"f"`
}

// RaftStandingReply is the word of a leader that a quorum has just confirmed.
type RaftStandingReply struct {
	Removed bool `msgpack:"r"`
}
