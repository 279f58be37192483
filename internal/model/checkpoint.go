package model

import "time"

// The limits of checkpoints.
const (
	// MaxCheckpoints bounds a stream's checkpoints made by hand, and apart from
	// them, those made on its schedule.
	MaxCheckpoints = 500
	// MinCheckpointEvery is the shortest schedule.
	MinCheckpointEvery = time.Second
	// DefaultCheckpointKeep is how many a schedule keeps unless told.
	DefaultCheckpointKeep = 24
)

// The reasons that only checkpoints give, under their kinds.
const (
	// NotFound.
	NoCheckpoint Reason = "no such checkpoint"
	// Unavailable.
	Restoring Reason = "being restored"
)

// Checkpoint describes a stream as it was at one point in its order.
type Checkpoint struct {
	Name      string `msgpack:"n"`
	TimeNanos int64  `msgpack:"t"`
	Blocks    int64  `msgpack:"b,omitempty"`
	Bytes     int64  `msgpack:"y,omitempty"`
	LastSeq   uint64 `msgpack:"q,omitempty"`
	Expired   uint64 `msgpack:"x,omitempty"` // the highest seq that retention had deleted
	Scheduled bool   `msgpack:"s,omitempty"`
	// At is its place on the catalog's clock. It holds what was committed before.
	At Stamp `msgpack:"a"`
	// Restoring is set while the stream is being put back to it.
	Restoring bool `msgpack:"r,omitempty"`
}

// ValidCheckpointName refuses a name that is empty, too long or not plain text.
func ValidCheckpointName(name string) error {
	return validText("checkpoint name", name, MaxStreamNameBytes)
}

// ValidSchedule checks how often checkpoints are made and how many are kept.
func ValidSchedule(every time.Duration, keep int) error {
	switch {
	case every != 0 && (every < MinCheckpointEvery || every > 100*365*24*time.Hour):
		return Errorf(Invalid, "checkpoints cannot be made every %s; give 1s to 100 years, or 0 for never", every)
	case keep < 0 || keep > MaxCheckpoints:
		return Errorf(Invalid, "a schedule cannot keep %d checkpoints; the limit is %d", keep, MaxCheckpoints)
	}
	return nil
}

// MissingCheckpoint is the error for a name that no checkpoint of a stream has.
func MissingCheckpoint(stream, name string) error {
	return Errorf(NotFound, "stream %q has no checkpoint %.255q; list its checkpoints to see their names", stream, name).Because(NoCheckpoint)
}
