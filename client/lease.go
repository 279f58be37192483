package client

import (
	"context"
	"iter"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Lease is a soft claim to be a stream's only writer. A write needs none, unless
// the stream has strict leases and one is active.
type Lease struct {
	Key      string // for PutOptions.Lease and its like
	Duration time.Duration
}

// OpenStream takes the stream's lease for d, or for 100 s if d is zero. While
// another is active the error is [ErrLease].
func (c *Client) OpenStream(ctx context.Context, stream string, d time.Duration) (Lease, error) {
	return c.lease(ctx, proto.LeaseOpen, stream, "", d)
}

// RenewLease extends a lease by d from now, or by its own length if d is zero.
// One that has expired can be renewed, unless another client has taken the lease
// since: that is [ErrLease].
func (c *Client) RenewLease(ctx context.Context, stream, key string, d time.Duration) (Lease, error) {
	return c.lease(ctx, proto.LeaseRenew, stream, key, d)
}

// ReleaseLease ends a lease early.
func (c *Client) ReleaseLease(ctx context.Context, stream, key string) error {
	_, err := c.lease(ctx, proto.LeaseRelease, stream, key, 0)
	return err
}

func (c *Client) lease(ctx context.Context, action, stream, key string, d time.Duration) (Lease, error) {
	if err := model.ValidStreamName(stream); err != nil {
		return Lease{}, err
	}
	if d < 0 || d > model.MaxLease {
		return Lease{}, model.Errorf(model.Invalid, "a lease of %v is outside the limits of 0 and 24h; ask for less, and renew it", d)
	}
	if key == "" && action != proto.LeaseOpen {
		return Lease{}, model.Errorf(model.Invalid, "the lease key is empty; give the key that opening the lease returned")
	}
	l, err := call(ctx, c, proto.Lease, &proto.LeaseRequest{Op: model.NewOpID(), Stream: stream, Action: action, Key: key, Duration: d, Client: c.name})
	if err != nil {
		return Lease{}, err
	}
	return Lease{Key: l.Key, Duration: l.Duration}, nil
}

// AuditEntry records a lease operation, or a write made under or against a lease.
type AuditEntry struct {
	Index  uint64    // its place in the log, from 1
	Time   time.Time // by the fog's clock
	Client string    // its Config.Name
	Lease  string
	Op     string // open, renew, release, put, update or delete
	Block  string // the id, for a write
}

// AuditOptions are the options of [Client.AuditLog].
type AuditOptions struct {
	// AfterIndex skips the entries up to that index.
	AfterIndex uint64
}

// AuditLog yields a stream's audit log, oldest entry first. An error ends it.
func (c *Client) AuditLog(ctx context.Context, stream string, options *AuditOptions) iter.Seq2[AuditEntry, error] {
	if err := model.ValidStreamName(stream); err != nil {
		return refused[AuditEntry](err)
	}
	return func(yield func(AuditEntry, error) bool) {
		req := proto.AuditRequest{Stream: stream, After: orZero(options).AfterIndex}
		for more := true; more; {
			page, err := call(ctx, c, proto.Audit, &req)
			if err != nil {
				yield(AuditEntry{}, err)
				return
			}
			for _, e := range page.Entries {
				if !yield(AuditEntry{Index: e.Index, Time: timeOf(e.TimeNanos), Client: e.Client, Lease: e.Lease, Op: e.Op, Block: e.Block}, nil) {
					return
				}
				req.After = e.Index
			}
			more = page.More && len(page.Entries) > 0
		}
	}
}
