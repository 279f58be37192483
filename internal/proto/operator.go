package proto

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What an operator asks of any fog.
var (
	Status  = method[Empty, StatusReply]("status", wire.AccessRead)
	Scrub   = method[ScrubRequest, ScrubReply]("scrub", wire.AccessAdmin)
	Node    = method[NodeRequest, NodeReply]("node", wire.AccessAdmin)
	Recover = method[RecoverRequest, RecoverReply]("recover", wire.AccessAdmin)
)

// StatusReply is the state of the federation, as far as one fog can learn it.
type StatusReply struct {
	Federation model.ID     `msgpack:"id"`
	Fogs       []FogStatus  `msgpack:"f"`
	Edges      []EdgeStatus `msgpack:"e"`
	Matrix     MatrixStatus `msgpack:"m"`
	Streams    int64        `msgpack:"s"`
	Blocks     int64        `msgpack:"b"`
	Bytes      int64        `msgpack:"y"`
	// UnderProtected counts the blocks whose copies on edges that are up miss
	// their target, and Unreadable those of them with no such copy at all.
	UnderProtected int64 `msgpack:"u"`
	Unreadable     int64 `msgpack:"x"`
	// Backlog counts the contents that repair or a drain has yet to copy.
	Backlog int64 `msgpack:"bk,omitempty"`
	// Unreached names the owners of catalogs that did not answer. Their blocks
	// are in none of the counts.
	Unreached []string `msgpack:"n,omitempty"`
	// FogTolerant is whether every catalog, and the registry, would survive the
	// death of one more fog.
	FogTolerant bool `msgpack:"t"`
	// Safe is false if any block is short of its target or cannot be accounted
	// for. Verdict says so in one line, with the next step.
	Safe     bool     `msgpack:"ok"`
	Verdict  string   `msgpack:"v"`
	Warnings []string `msgpack:"w,omitempty"`
}

// FogStatus describes one fog.
type FogStatus struct {
	ID        string   `msgpack:"i"`
	Addr      string   `msgpack:"a"`
	State     string   `msgpack:"s"`
	Buddies   []string `msgpack:"b"`
	Neighbors []string `msgpack:"n"`
	Draining  bool     `msgpack:"d,omitempty"`
	Leads     []string `msgpack:"l,omitempty"` // the owners of the catalogs that it leads now
	Quadrant  string   `msgpack:"q,omitempty"` // of the global matrix
	Traffic   Traffic  `msgpack:"tr"`
}

// Traffic counts block bytes since a fog started.
type Traffic struct {
	ReceivedBytes int64 `msgpack:"r,omitempty"` // from clients
	SentBytes     int64 `msgpack:"s,omitempty"` // to clients
	RepairedBytes int64 `msgpack:"m,omitempty"` // copied on its orders
}

// EdgeStatus describes one edge. Sizes are zero if it is not up and its fog has
// not seen it lately.
type EdgeStatus struct {
	ID            string       `msgpack:"i"`
	Store         model.ID     `msgpack:"o"`
	Fog           string       `msgpack:"f"`
	State         string       `msgpack:"s"`
	Reliability   float64      `msgpack:"r"`
	CapacityBytes int64        `msgpack:"c"`
	UsedBytes     int64        `msgpack:"u"`
	FreeBytes     int64        `msgpack:"e"`
	Replicas      int64        `msgpack:"n"` // that the catalogs list on it
	Tags          model.Labels `msgpack:"t,omitempty"`
	Draining      bool         `msgpack:"d,omitempty"`
	// Declared is the edge's own figure, where Reliability is the one in use.
	Declared float64 `msgpack:"dr,omitempty"`
	// Idle edges are up, and have no data and no place held for any.
	Idle bool `msgpack:"id,omitempty"`
}

// MatrixStatus is the global matrix. A quadrant's first letter is capacity and
// its second reliability.
type MatrixStatus struct {
	FreeBytes   [3]float64         `msgpack:"f"` // minimum, median, maximum
	Reliability [3]float64         `msgpack:"r"`
	Edges       map[string]float64 `msgpack:"e"` // estimated count in HH, HL, LH and LL
}

// ScrubRequest checks every replica on every edge that is up. Without Wait it
// only starts the check, and the counts are zero.
type ScrubRequest struct {
	Wait bool `msgpack:"w,omitempty"`
}

// ScrubReply counts replicas.
type ScrubReply struct {
	Checked   int64    `msgpack:"c"`
	Corrupt   int64    `msgpack:"x"`
	Repaired  int64    `msgpack:"r"`
	Unreached []string `msgpack:"u,omitempty"` // nodes that were not checked
}

// The actions of a NodeRequest.
const (
	// NodeDrain stops placing on a node, and moves what it holds elsewhere.
	NodeDrain = "drain"
	// NodeResume ends a drain.
	NodeResume = "resume"
	// NodeRemove takes a node out of the federation for good.
	NodeRemove = "remove"
)

// NodeRequest acts on the edge or fog with that id. It is safe to repeat, which
// is how progress is followed.
type NodeRequest struct {
	ID     string `msgpack:"i"`
	Action string `msgpack:"a"`
	// Force removes a node even though that leaves blocks with no copy.
	Force bool `msgpack:"f,omitempty"`
}

// NodeReply says how far the action has got.
type NodeReply struct {
	Kind string `msgpack:"k"` // "edge" or "fog"
	// Remaining counts what is still to move off the node: replicas for an edge,
	// and catalogs and edges for a fog.
	Remaining int64 `msgpack:"r"`
}

// RecoverRequest rebuilds the catalogs that are lost.
type RecoverRequest struct {
	// Force gives up on fogs that cannot be reached, though they might be alive.
	Force bool `msgpack:"f,omitempty"`
}

// RecoverReply says what was rebuilt from the edges' files.
type RecoverReply struct {
	Catalogs int64 `msgpack:"c"`
	Streams  int64 `msgpack:"s"`
	Blocks   int64 `msgpack:"b"`
	// Unconfirmed counts the blocks among them whose commit no edge had heard of.
	Unconfirmed int64 `msgpack:"u"`
	// Caveats say, for people, what could not be known.
	Caveats []string `msgpack:"w,omitempty"`
}
