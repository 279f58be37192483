package front

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// largeTransfers run at once, at about 1 MiB of buffers each.
	largeTransfers   = 48
	smallBudgetBytes = 16 << 20
	baseCostBytes    = 32 << 10
)

// budget admits transfers by the buffers that they need. Past it they wait, which
// is how overload slows clients. Small ones have a share of their own, since a
// large one lasts for as long as its client likes.
type budget struct {
	small, large *semaphore.Weighted
	patience     time.Duration
}

func newBudget(patience time.Duration) *budget {
	return &budget{small: semaphore.NewWeighted(smallBudgetBytes), large: semaphore.NewWeighted(largeTransfers), patience: patience}
}

// admit waits for room for a transfer of a size, or -1 if that is not known. The
// wait is bounded, as the client may have given up without a word.
func (b *budget) admit(ctx context.Context, sizeBytes int64) (release func(), err error) {
	share, cost := b.large, int64(1)
	if sizeBytes >= 0 && sizeBytes <= proto.InlineBytes {
		share, cost = b.small, baseCostBytes+3*sizeBytes
	}
	if !share.TryAcquire(cost) {
		ctx, cancel := context.WithTimeout(ctx, b.patience)
		defer cancel()
		if share.Acquire(ctx, cost) != nil {
			return nil, model.Errorf(model.Unavailable, "the fog is busy with other transfers; try again")
		}
	}
	return func() { share.Release(cost) }, nil
}
