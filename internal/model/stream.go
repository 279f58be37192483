package model

import (
	"maps"
	"time"
)

// The settings of a stream that names none.
const (
	DefaultReliability = 0.99
	DefaultMinReplicas = 2
	DefaultMaxReplicas = 5
)

// Labels are searchable name-value pairs.
type Labels map[string]string

// Settings are what a stream is created with. Only retention, the policy and the
// schedule of checkpoints change later.
type Settings struct {
	Reliability   float64 `msgpack:"r"`
	MinReplicas   int     `msgpack:"lo"`
	MaxReplicas   int     `msgpack:"hi"`
	Labels        Labels  `msgpack:"l,omitempty"`
	AllowDegraded bool    `msgpack:"d,omitempty"`
	StrictLeases  bool    `msgpack:"s,omitempty"`
	// MaxAge and MaxBytes bound the stream, oldest block first. Zero is no bound.
	MaxAge   time.Duration `msgpack:"ma,omitempty"`
	MaxBytes int64         `msgpack:"mb,omitempty"`
	Policy   Policy        `msgpack:"po,omitempty"`
	// CheckpointEvery, unless zero, schedules checkpoints, of which CheckpointKeep
	// are kept, or DefaultCheckpointKeep if that is zero.
	CheckpointEvery time.Duration `msgpack:"ce,omitempty"`
	CheckpointKeep  int           `msgpack:"ck,omitempty"`
}

// WithDefaults fills the fields left at zero. A default bound yields to a given
// one, so a maximum of 1 alone is valid.
func (s Settings) WithDefaults() Settings {
	if s.Reliability == 0 {
		s.Reliability = DefaultReliability
	}
	if s.MaxReplicas == 0 {
		s.MaxReplicas = max(DefaultMaxReplicas, s.MinReplicas)
	}
	if s.MinReplicas == 0 {
		s.MinReplicas = min(DefaultMinReplicas, s.MaxReplicas)
	}
	return s
}

// Equal reports whether two streams would behave alike.
func (s Settings) Equal(o Settings) bool {
	return s.Reliability == o.Reliability && s.MinReplicas == o.MinReplicas && s.MaxReplicas == o.MaxReplicas &&
		s.AllowDegraded == o.AllowDegraded && s.StrictLeases == o.StrictLeases &&
		s.CheckpointEvery == o.CheckpointEvery && s.CheckpointKeep == o.CheckpointKeep &&
		s.MaxAge == o.MaxAge && s.MaxBytes == o.MaxBytes && maps.Equal(s.Labels, o.Labels) && s.Policy.SameTerms(&o.Policy)
}

// Stream describes a stream to its users.
type Stream struct {
	ID       ID                `msgpack:"i"`
	Name     string            `msgpack:"n"`
	Owner    string            `msgpack:"o,omitempty"` // the fog whose catalog holds it
	Settings Settings          `msgpack:"s"`
	Meta     map[string]string `msgpack:"m,omitempty"`
	Version  uint64            `msgpack:"v"` // of Meta, from 1
	Blocks   int64             `msgpack:"b,omitempty"`
	Bytes    int64             `msgpack:"y,omitempty"`
	Span     *Span             `msgpack:"t,omitempty"` // nil while empty
	FirstSeq uint64            `msgpack:"f,omitempty"` // 0 while empty
	LastSeq  uint64            `msgpack:"q,omitempty"` // the last one given out, even if since deleted
	// LeasedTo and LeaseLeft describe the active lease, in the answer to a read.
	LeasedTo  string        `msgpack:"lc,omitempty"`
	LeaseLeft time.Duration `msgpack:"ll,omitempty"`
	// Restoring names the checkpoint that it is being put back to, if any.
	Restoring string `msgpack:"rs,omitempty"`
}

// Lease is a soft claim to be a stream's only writer.
type Lease struct {
	Key      string        `msgpack:"k"`
	Duration time.Duration `msgpack:"d"`
}

// DefaultLease is the length of a lease that names none.
const DefaultLease = 100 * time.Second

// AuditEntry records one lease operation, or one write made under or against a
// lease.
type AuditEntry struct {
	Index     uint64 `msgpack:"i"`
	TimeNanos int64  `msgpack:"t"`
	Client    string `msgpack:"c"`
	Lease     string `msgpack:"l,omitempty"`
	Op        string `msgpack:"o"` // open, renew, release, put, update, delete or restore
	Block     string `msgpack:"b,omitempty"`
}
