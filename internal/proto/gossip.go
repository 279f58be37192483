package proto

import (
	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// The calls by which fogs keep track of each other.
var (
	// GossipWatch streams a BeatPage or more for each FogBeat, until the caller leaves.
	GossipWatch = method[WatchRequest, Empty]("gossip.watch", wire.AccessFog)
	// GossipClock reads the clock that dates beats, so that a watcher can tell a
	// late beat from a drifting clock.
	GossipClock = method[Empty, ClockReply]("gossip.clock", wire.AccessFog)
	// GossipRefer asks a buddy which catalogs behind its merged filter may match.
	GossipRefer = method[ReferRequest, ReferReply]("gossip.refer", wire.AccessFog)
)

// WatchRequest asks for beats.
type WatchRequest struct {
	From string `msgpack:"f"`
	// Relay also asks for what the fog hears from its neighbors.
	Relay bool `msgpack:"r,omitempty"`
}

// BeatPageBytes is small enough for a page to cross a 1 Mbit/s link in a quarter
// of a second, since Raft's messages queue behind it.
const BeatPageBytes = 32 << 10

// BeatPage is a piece of the msgpack of one FogBeat, which can be larger than a
// message. The beat takes effect whole, with its last page.
type BeatPage struct {
	Data []byte `msgpack:"d"`
	More bool   `msgpack:"m,omitempty"`
}

// FogBeat holds what has changed since the last beat of its watch. The first starts
// from nothing.
type FogBeat struct {
	// GapMillis is how far the sender's monotonic clock has moved. The filters
	// hold all that was committed before that reading.
	GapMillis int64           `msgpack:"g"`
	Roster    uint64          `msgpack:"v,omitempty"`
	Sites     []SiteChange    `msgpack:"s,omitempty"`
	Catalogs  []CatalogChange `msgpack:"c,omitempty"` // those that the sender leads
	// Merge is the merge of the neighbors' filters, and Covers the catalogs that
	// it speaks for.
	Merge  *FilterChange   `msgpack:"m,omitempty"`
	Covers []CatalogChange `msgpack:"o,omitempty"`
}

// SiteChange updates the summary of the sender's partition or a neighbor's. The
// 10-tuple and the tag counts follow from the edges.
type SiteChange struct {
	Fog  string `msgpack:"f"`
	Down bool   `msgpack:"d,omitempty"`
	Gone bool   `msgpack:"x,omitempty"` // the sender no longer watches the fog

	Edges    []model.Edge `msgpack:"e,omitempty"` // new, or changed in more than free space
	Detached []model.ID   `msgpack:"r,omitempty"`
	// Resized holds the stores whose free space is now FreeBytes, place for place.
	Resized   []model.ID `msgpack:"z,omitempty"`
	FreeBytes []int64    `msgpack:"b,omitempty"`
}

// CatalogChange announces, updates or withdraws a catalog.
type CatalogChange struct {
	ID     model.ID      `msgpack:"i"`
	Term   uint64        `msgpack:"t,omitempty"`
	Gone   bool          `msgpack:"x,omitempty"`
	Filter *FilterChange `msgpack:"f,omitempty"`
}

// FilterChange carries a delta of package filter.
type FilterChange struct {
	Delta []byte `msgpack:"d"`
	Whole bool   `msgpack:"w,omitempty"` // it replaces the filters held so far
}

// ClockReply is a reading of a fog's monotonic clock.
type ClockReply struct {
	Millis int64 `msgpack:"m"`
}

// ReferRequest names a search and the catalogs in question.
type ReferRequest struct {
	Query    filter.Hashed `msgpack:"q"`
	Catalogs []model.ID    `msgpack:"c"`
}

// ReferReply holds those of the catalogs that the buddy cannot rule out.
type ReferReply struct {
	Catalogs []model.ID `msgpack:"c"`
}
