package consensus

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/elfstore/elfstore/internal/host"
)

const firstRetry = 10 * time.Millisecond

// backoff paces retries: quick at first, and in the end as slow as heartbeats.
type backoff struct {
	clock       host.Clock
	last, limit time.Duration
}

func (h *Host) newBackoff() backoff { return backoff{clock: h.cfg.Clock, limit: h.cfg.Heartbeat} }

// next grows by a quarter, so that the wait stays a fraction of the outage.
func (b *backoff) next() time.Duration {
	b.last = min(max(b.last+b.last/4, firstRetry), b.limit)
	return b.last
}

func (b *backoff) reset() { b.last = 0 }

func (b *backoff) sleep(ctx context.Context) bool { return host.Sleep(ctx, b.clock, b.next()) }

// jitter returns between half of d and d.
func jitter(d time.Duration) time.Duration { return d/2 + rand.N(d/2+1) }
