package shape

import (
	"time"

	"github.com/elfstore/elfstore/client"
)

// NewStream is what a stream is created with. Its description repeats these fields.
type NewStream struct {
	Reliability   *float64          `json:"reliability"` // nil for the default
	MinReplicas   int               `json:"min_replicas"`
	MaxReplicas   int               `json:"max_replicas"`
	AllowDegraded bool              `json:"allow_degraded"`
	StrictLeases  bool              `json:"strict_leases"`
	MaxAgeSeconds float64           `json:"max_age_seconds"`
	MaxBytes      int64             `json:"max_bytes"`
	Labels        map[string]string `json:"labels"`
	Meta          map[string]string `json:"meta"`
	Policy        Terms             `json:"policy"`

	CheckpointEverySeconds float64 `json:"checkpoint_every_seconds"`
	CheckpointKeep         int     `json:"checkpoint_keep"`
}

type streamJSON struct {
	Name  string `json:"name"`
	ID    string `json:"stream_id,omitempty"`
	Owner string `json:"owner"`
	NewStream
	Version  uint64      `json:"version"`
	Blocks   int64       `json:"blocks"`
	Bytes    int64       `json:"bytes"`
	Time     *time.Time  `json:"time"`
	End      *time.Time  `json:"end"`
	FirstSeq uint64      `json:"first_seq"`
	LastSeq  uint64      `json:"last_seq"`
	Lease    *holderJSON `json:"lease,omitempty"`

	Restoring string `json:"restoring,omitempty"`
}

type holderJSON struct {
	Client  string  `json:"client"`
	Seconds float64 `json:"seconds"` // that are left
}

// Stream describes a stream.
func Stream(s client.Stream) any {
	set := s.Settings
	out := streamJSON{
		Name: s.Name, ID: s.ID, Owner: s.Owner, Version: s.Version, Blocks: s.Blocks, Bytes: s.Bytes, FirstSeq: s.FirstSeq, LastSeq: s.LastSeq,
		Restoring: s.Restoring,
		NewStream: NewStream{
			CheckpointEverySeconds: set.CheckpointEvery.Seconds(), CheckpointKeep: set.CheckpointKeep,
			Reliability: &set.Reliability, MinReplicas: set.MinReplicas, MaxReplicas: set.MaxReplicas,
			AllowDegraded: set.AllowDegraded, StrictLeases: set.StrictLeases, MaxAgeSeconds: set.MaxAge.Seconds(), MaxBytes: set.MaxBytes,
			Labels: object(set.Labels), Meta: object(s.Meta), Policy: Policy(set.Policy),
		},
	}
	if !s.Time.IsZero() {
		out.Time, out.End = &s.Time, &s.End
	}
	if s.LeaseLeft > 0 {
		out.Lease = &holderJSON{s.LeasedTo, s.LeaseLeft.Seconds()}
	}
	return out
}

// Dropped confirms the drop of a stream.
func Dropped(name string) any { return map[string]any{"name": name, "dropped": true} }

// Lease describes a lease.
func Lease(l client.Lease) any { return map[string]any{"key": l.Key, "seconds": l.Duration.Seconds()} }

type auditJSON struct {
	Time   time.Time `json:"time"`
	Client string    `json:"client"`
	Lease  string    `json:"lease"`
	Op     string    `json:"op"`
	Block  string    `json:"block"`
}

// AuditEntry is one line of an audit log.
func AuditEntry(e client.AuditEntry) any { return auditJSON{e.Time, e.Client, e.Lease, e.Op, e.Block} }
