package model

// Edge is what the federation knows of an attached edge.
type Edge struct {
	Name  string `msgpack:"n"`
	Store ID     `msgpack:"s"`
	// Boot is drawn anew at each start, and Epoch counts the starts. Together
	// they tell a restart from a clone.
	Boot        ID      `msgpack:"b"`
	Epoch       uint64  `msgpack:"e"`
	Reliability float64 `msgpack:"r"`
	FreeBytes   int64   `msgpack:"f"`
	Tags        Labels  `msgpack:"t,omitempty"`
	Tenancy     Tenancy `msgpack:"y,omitempty"`
}

// Descriptor is stored with every replica, so that a lost index or catalog can
// be rebuilt from the files.
type Descriptor struct {
	Content    ContentID `msgpack:"c"`
	Catalog    ID        `msgpack:"g"`
	Stream     ID        `msgpack:"s"`
	StreamName string    `msgpack:"n"`
	Settings   Settings  `msgpack:"o"`
	Block      string    `msgpack:"b"`
	Labels     Labels    `msgpack:"l,omitempty"`
	Span       *Span     `msgpack:"t,omitempty"` // nil when the commit sets the time
	// Stamp is a reading of the catalog's clock from before this copy began. An
	// edge keeps the highest that it has been given for the content.
	Stamp Stamp `msgpack:"a"`
	// Part is the id of a staged part. Block is then empty, so that nothing takes
	// the content for a whole block.
	Part string `msgpack:"p,omitempty"`
	// Cache marks a copy that counts toward no target.
	Cache bool `msgpack:"k,omitempty"`
}

// Mark tells an edge that a catalog has committed content.
type Mark struct {
	Content ContentID `msgpack:"c"`
	Seq     uint64    `msgpack:"q"`
	Version uint64    `msgpack:"v"`
	Span    Span      `msgpack:"t"`
}

// Drop is a catalog's word that copies of the content stamped before Before are
// unwanted and can never be committed. A later copy is untouched by it.
type Drop struct {
	Content ContentID `msgpack:"c"`
	Before  Stamp     `msgpack:"b"`
}

// The states of a fog or an edge.
const (
	StateUp   = "up"
	StateDown = "down"
	StateLost = "lost"
)

// MissedBeats is the number of silent heartbeats that make a node down.
const MissedBeats = 3
