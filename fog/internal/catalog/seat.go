package catalog

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// seatsTidied bounds how many seats one command looks at for lapsed ones.
const seatsTidied = 256

// seatRecord lets one fog keep the table of a block's range locks until a time.
// It is filed under the stream's name, so that a drop cannot free it early.
type seatRecord struct {
	Seat    proto.Seat  `msgpack:"s"`
	Boot    model.ID    `msgpack:"b"`
	Expires model.Stamp `msgpack:"e"`
}

func seatKey(stream, id string) key {
	return append(table(tableSeat), byte(len(stream))).text(stream).text(id)
}

func (t *txn) seats(c *proto.Seats, result *proto.Result) {
	now := t.header.Now
	for _, claim := range c.Leave {
		if k, r := seatKey(claim.Stream, claim.ID), new(seatRecord); t.get(k, r) && r.Seat.Tenure == claim.Tenure {
			t.delete(k)
		}
	}
	if len(c.Leave) > 0 {
		t.tidySeats(c.Leave[0])
	}
	// The seats that a lost catalog gave are unknown, so they must all lapse first.
	waiting := t.header.Recovered != 0 && now < t.header.Recovered.Add(c.Lease)
	for _, claim := range c.Hold {
		k, r := seatKey(claim.Stream, claim.ID), new(seatRecord)
		if !waiting && (!t.get(k, r) || (r.Boot == c.Boot && r.Seat.Tenure <= claim.Tenure) || r.Expires <= now) {
			r = &seatRecord{Seat: proto.Seat{Fog: c.Fog, Tenure: claim.Tenure}, Boot: c.Boot, Expires: now.Add(c.Lease)}
			t.put(k, r)
		}
		owner, err := t.writer(claim.Stream, claim.ID)
		result.Seats = append(result.Seats, proto.Seated{Seat: r.Seat, Misplaced: err != nil || (owner != "" && owner != r.Seat.Fog)})
	}
}

// tidySeats deletes some of the seats that dead fogs left, from one on.
func (t *txn) tidySeats(from proto.SeatClaim) {
	seen := 0
	t.scan(table(tableSeat), seatKey(from.Stream, from.ID)[1:], func(k, value []byte) bool {
		var r seatRecord
		if t.decode(value, &r); r.Expires <= t.header.Now {
			t.delete(k)
		}
		seen++
		return seen < seatsTidied
	})
}

// FindSeat returns the first table, from a block on, whose seat has not lapsed.
func (v *View) FindSeat(req *proto.ListLocksRequest, now model.Stamp) (*proto.FoundSeat, error) {
	found, prefix := new(proto.FoundSeat), seatKey(req.Stream, "")
	take := func(k, value []byte) bool {
		var r seatRecord
		if v.decode(value, &r); r.Expires > now {
			found.ID, found.Seat = string(k[len(prefix):]), r.Seat
		}
		return found.ID == ""
	}
	if k := seatKey(req.Stream, req.From); req.Only {
		v.raw(k, func(value []byte) { take(k, value) })
	} else {
		v.scan(prefix, key(req.From), take)
	}
	var err error
	if found.ID == "" {
		found.Owner, err = v.writer(req.Stream, req.From)
	}
	return found, err
}

// writer returns the fog that owns a block's writes, if any does.
func (v *View) writer(stream, id string) (fog string, err error) {
	s, err := v.named(stream)
	if err != nil {
		return "", err
	}
	return v.OwnerFog(s.ID, id), nil
}
