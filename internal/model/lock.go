package model

import "math"

// LockMode is one of the five modes of AwareFS's Table 1.
type LockMode uint8

// The modes.
const (
	ConcurrentRead LockMode = iota + 1
	ConcurrentWrite
	ProtectedRead
	ProtectedWrite
	Exclusive
)

// The reasons that only locks give, under their kinds.
const (
	// Conflict.
	Locked   Reason = "locked by another"
	Deadlock Reason = "deadlock"
	// Unavailable.
	LockLost     Reason = "locks lost"
	TooManyLocks Reason = "too many locks"
)

// Compatible reports whether two holders may have a byte in these modes at once.
func (m LockMode) Compatible(other LockMode) bool {
	weaker, stronger := min(m, other), max(m, other)
	return (weaker == ConcurrentRead && stronger != Exclusive) || (weaker == stronger && stronger <= ProtectedRead)
}

// Reads reports whether the mode is one that a reader may take.
func (m LockMode) Reads() bool { return m == ConcurrentRead || m == ProtectedRead }

// String returns the paper's two letters.
func (m LockMode) String() string {
	if m < ConcurrentRead || m > Exclusive {
		return "??"
	}
	return [...]string{"CR", "CW", "PR", "PW", "EX"}[m-1]
}

// EndOfLocks ends a range that runs on for ever.
const EndOfLocks = math.MaxInt64

// LockRange is the bytes from Start up to End, in a mode.
type LockRange struct {
	Mode  LockMode `msgpack:"m,omitempty"`
	Start int64    `msgpack:"s,omitempty"`
	End   int64    `msgpack:"e,omitempty"`
}

// Validate refuses an unknown mode, and a range with no bytes.
func (r LockRange) Validate() error {
	switch {
	case r.Mode < ConcurrentRead || r.Mode > Exclusive:
		return Errorf(Invalid, "%d is not a lock mode; use CR, CW, PR, PW or EX", r.Mode)
	case r.Start < 0 || r.End <= r.Start:
		return Errorf(Invalid, "a lock takes an offset and a length of 0 or more, which end before byte 2^63")
	}
	return nil
}

// Conflicts reports whether two holders may not have these at once.
func (r LockRange) Conflicts(other LockRange) bool {
	return r.Start < other.End && other.Start < r.End && !r.Mode.Compatible(other.Mode)
}
