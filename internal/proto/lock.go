package proto

import (
	"cmp"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a client asks of any fog about range locks.
var (
	// TakeLock is for any request. ShareLock is for all but those that take a
	// lock in a mode for writing.
	TakeLock  = method[LockRequest, LockReply]("lock.take", wire.AccessWrite)
	ShareLock = method[LockRequest, LockReply]("lock.share", wire.AccessRead)
	ListLocks = method[ListLocksRequest, LockPage]("lock.list", wire.AccessRead)
)

var (
	// RelayLock is a LockRequest as a fog passes it to the fog with the table.
	RelayLock = method[LockRequest, LockReply]("lock.relay", wire.AccessFog)
	// FindSeat asks a catalog's leader where a table is, or should be.
	FindSeat = method[FindSeatRequest, FoundSeat]("catalog.seat", wire.AccessFog)
)

// LockAction is what a LockRequest does. Each also renews the holder's lease.
type LockAction uint8

// The actions.
const (
	LockTry     LockAction = iota + 1 // take Range, or be refused
	LockQueue                         // take Range, or wait with Seq for a ticket
	LockAwait                         // answer when Ticket is granted, or after a while
	LockCancel                        // stop waiting with Ticket
	LockUnlock                        // free the bytes of Range
	LockRelease                       // free everything
	LockRenew
	LockTest // name a lock that conflicts with Range
	LockList // name every lock
)

// Takes reports whether the action asks for a range.
func (a LockAction) Takes() bool { return a == LockTry || a == LockQueue }

// Seat is where the table of a block's locks is kept.
type Seat struct {
	Fog string `msgpack:"f,omitempty"`
	// Tenure is new for each table, so a fog that lost one cannot pass a new one off for it.
	Tenure model.ID `msgpack:"t,omitempty"`
}

// LockRequest is one holder's request about the locks of one block.
type LockRequest struct {
	Stream string     `msgpack:"s"`
	ID     string     `msgpack:"i"`
	Action LockAction `msgpack:"a"`
	// Holder is random and secret. A table forgets a holder that has and awaits
	// nothing, which then draws a new id.
	Holder model.ID `msgpack:"h,omitempty"`
	// Seat is that of the holder's earlier replies, and zero if there were none.
	Seat Seat `msgpack:"t"`
	// Seq rises with each request that changes the table. A holder has one of those
	// under way at a time, and a repeat gets the first answer.
	Seq    uint64          `msgpack:"q,omitempty"`
	Ticket uint64          `msgpack:"k,omitempty"`
	Range  model.LockRange `msgpack:"r"`
	Who    LockOwner       `msgpack:"w"`
	// Prompt makes an await answer at once.
	Prompt bool `msgpack:"p,omitempty"`
}

// LockOwner describes a holder to people.
type LockOwner struct {
	Client string `msgpack:"c,omitempty"`
	Owner  string `msgpack:"o,omitempty"`
	PID    int    `msgpack:"p,omitempty"`
}

// Validate refuses a request that is malformed or past a limit.
func (r *LockRequest) Validate() error {
	switch {
	case r.Action < LockTry || r.Action > LockList || (r.Action.Takes() && (r.Holder == 0 || r.Seq == 0)):
		return model.Errorf(model.Invalid, "the lock request is malformed")
	case r.Action.Takes() || r.Action == LockUnlock || r.Action == LockTest:
		if err := r.Range.Validate(); err != nil {
			return err
		}
	}
	return cmp.Or(model.ValidStreamName(r.Stream), model.ValidBlockID(r.ID),
		model.ValidClientName(cmp.Or(r.Who.Client, "unnamed")), model.ValidClientName(cmp.Or(r.Who.Owner, "unnamed")))
}

// StreamNames implements Scoped.
func (r *LockRequest) StreamNames() []string { return []string{r.Stream} }

// LockReply is the answer to a LockRequest.
type LockReply struct {
	// Unsettled, if set, is why nothing could be done yet: the fog with the table
	// does not answer, and its lease is still to run out.
	Unsettled string `msgpack:"u,omitempty"`
	// Gone says that the holder has lost all that it had and awaited.
	Gone bool `msgpack:"g,omitempty"`

	Seat    Seat         `msgpack:"t"`
	Refusal *model.Error `msgpack:"e,omitempty"`
	// Queued says that the request waits, or for a cancel, that it still did.
	Queued bool `msgpack:"q,omitempty"`
	// Lease is how long after the request was sent nobody else can get what the
	// holder has. It is zero if the holder has and awaits nothing.
	Lease time.Duration `msgpack:"l,omitempty"`
	Locks []Lock        `msgpack:"k,omitempty"`
}

// Lock is a range that is held or awaited.
type Lock struct {
	Range   model.LockRange `msgpack:"r"`
	Who     LockOwner       `msgpack:"w"`
	Waiting bool            `msgpack:"q,omitempty"`
}

// ListLocksRequest asks for the locks of the first block, from an id on, that has
// a table.
type ListLocksRequest struct {
	Stream string `msgpack:"s"`
	From   string `msgpack:"f,omitempty"`
	Only   bool   `msgpack:"o,omitempty"` // no other block will do
}

// StreamNames implements Scoped.
func (r *ListLocksRequest) StreamNames() []string { return []string{r.Stream} }

// LockPage holds the locks of one block. Its ID is empty at the end.
type LockPage struct {
	ID    string `msgpack:"i,omitempty"`
	Fog   string `msgpack:"f,omitempty"`
	Locks []Lock `msgpack:"k,omitempty"`
}

// FindSeatRequest is a ListLocksRequest for a catalog.
type FindSeatRequest struct {
	Catalog model.ID         `msgpack:"g"`
	Request ListLocksRequest `msgpack:"r"`
}

// FoundSeat is a block with a table. If there is none, ID is empty, and Owner is
// the fog that owns the block asked for, if any does.
type FoundSeat struct {
	ID    string `msgpack:"i,omitempty"`
	Seat  Seat   `msgpack:"t"`
	Owner string `msgpack:"o,omitempty"`
}

// Seats is the command by which a fog gives up tables, and then takes or keeps
// others for a time. Its result has one Seated for each of Hold.
type Seats struct {
	Fog string `msgpack:"f"`
	// Boot is drawn at each start of the fog, whose tenures then rise. It claims a
	// table anew only when its last one has no holders left, so it need not wait.
	Boot  model.ID      `msgpack:"b"`
	Lease time.Duration `msgpack:"l"`
	Leave []SeatClaim   `msgpack:"v,omitempty"`
	Hold  []SeatClaim   `msgpack:"h,omitempty"`
}

// SeatClaim names a table.
type SeatClaim struct {
	Stream string   `msgpack:"s"`
	ID     string   `msgpack:"i"`
	Tenure model.ID `msgpack:"t"`
}

// Seated says who has a table now.
type Seated struct {
	Seat Seat `msgpack:"t"`
	// Misplaced asks for the table to be given up when it is empty: another fog
	// owns the block, or the stream is gone.
	Misplaced bool `msgpack:"m,omitempty"`
}
