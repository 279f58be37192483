package catalog

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// claimSeat returns the tenure that has the seat afterwards. Those that end in the
// same digit are of one boot.
func (f *fixture) claimSeat(id string, tenure model.ID) model.ID {
	seats := &proto.Seats{Fog: "fog", Boot: tenure % 10, Lease: time.Minute, Hold: []proto.SeatClaim{{Stream: "s", ID: id, Tenure: tenure}}}
	return f.must(proto.Command{Seats: seats}).Seats[0].Seat.Tenure
}

func (f *fixture) leaveSeat(id string, tenure model.ID) {
	f.must(proto.Command{Seats: &proto.Seats{Leave: []proto.SeatClaim{{Stream: "s", ID: id, Tenure: tenure}}}})
}

func TestASeatPassesOnOnlyWhenLeftOrLapsed(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	f.claimSeat("a", 1)
	f.claimSeat("b", 9)
	f.pass(59 * time.Second)
	f.claimSeat("a", 1)
	f.pass(59 * time.Second)
	f.must(proto.Command{Drop: &proto.DropStreamRequest{Name: "s"}})
	f.create("s", model.Settings{})
	assert.EqualValues(t, 1, f.claimSeat("a", 2), "it was renewed, and a drop frees nothing")
	f.pass(time.Second)
	assert.EqualValues(t, 2, f.claimSeat("a", 2))
	f.leaveSeat("a", 1)
	assert.EqualValues(t, 2, f.claimSeat("a", 3))
	f.leaveSeat("a", 2)
	assert.Zero(t, f.keysIn(tableSeat), "the lapsed one has gone too")
}

func TestAFogMayFollowItsOwnTableAtOnce(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	f.claimSeat("a", 1)
	assert.EqualValues(t, 11, f.claimSeat("a", 11))
	assert.EqualValues(t, 11, f.claimSeat("a", 1), "a renewal that comes late")
	assert.EqualValues(t, 11, f.claimSeat("a", 22), "after a restart")
}

func TestARecoveredCatalogLetsUnknownSeatsLapse(t *testing.T) {
	f := newFixture(t)
	f.must(proto.Command{Import: new(proto.Import)})
	f.create("s", model.Settings{})
	assert.Zero(t, f.claimSeat("a", 1))
	f.pass(time.Minute)
	assert.EqualValues(t, 1, f.claimSeat("a", 1))
}
