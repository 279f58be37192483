package proto

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

var (
	// Tail is what a client asks of any fog. It is answered by TailPage messages:
	// one at once, then more up to the head, and with Follow as blocks commit.
	Tail = method[TailRequest, Empty]("block.tail", wire.AccessRead)
	// AwaitBlocks is what that fog asks of the catalog's leader, for each page.
	AwaitBlocks = method[AwaitRequest, TailPage]("catalog.await", wire.AccessFog)
)

// TailRequest is a place in a stream.
type TailRequest struct {
	Stream string `msgpack:"s"`
	// StreamID, unless zero, must be the id of the stream with that name.
	StreamID model.ID `msgpack:"i,omitempty"`
	AfterSeq uint64   `msgpack:"a,omitempty"`
	// Forgiven is a sequence number up to which the reader does not mind that
	// retention has deleted blocks that it has not seen.
	Forgiven uint64 `msgpack:"x,omitempty"`
	Follow   bool   `msgpack:"f,omitempty"`
}

// StreamNames implements Scoped.
func (r *TailRequest) StreamNames() []string { return []string{r.Stream} }

// Advance moves the place past a page.
func (r *TailRequest) Advance(page *TailPage) {
	r.StreamID, r.AfterSeq, r.Forgiven = page.StreamID, page.Through, min(r.Forgiven, page.Expired)
}

// AwaitRequest asks for the page at a place. Without Wait the read is
// linearizable. With it, the leader holds the call until the page would move the
// place, or until the call has been idle for a while.
type AwaitRequest struct {
	Catalog model.ID    `msgpack:"g"`
	Place   TailRequest `msgpack:"p"`
	Wait    bool        `msgpack:"w,omitempty"`
}

// TailPage holds every block after a place and up to Through.
type TailPage struct {
	StreamID model.ID      `msgpack:"i"`
	Blocks   []model.Block `msgpack:"b,omitempty"`
	Through  uint64        `msgpack:"t,omitempty"`
	Head     uint64        `msgpack:"h,omitempty"` // the last sequence number given out
	Expired  uint64        `msgpack:"x,omitempty"` // the highest that retention has deleted
}
