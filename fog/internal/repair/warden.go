// Package repair keeps one catalog's replicas as the catalog says they should
// be. It runs on the catalog's leader, so it goes on when a whole site dies.
//
// Every change of place is the same three steps: copy, commit, drop. It keeps no
// state of its own that matters: a new leader finds the same work in the catalog.
// An edge is told to drop only what the catalog's log has condemned.
package repair

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/fog/internal/keeper"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

// Config is shared by the wardens of one fog.
type Config struct {
	Directory *directory.Directory
	Gossip    *gossip.Gossip
	Mover     *transfer.Mover
	// LostAfter is how long an edge may go unlisted before its copies are replaced.
	LostAfter time.Duration
	// Limit caps the bytes copied on this fog's orders. Nil is no cap.
	Limit *rate.Limiter
	// CopiedBytes counts them.
	CopiedBytes *atomic.Int64
}

// Warden is a keeper.Warden.
type Warden struct {
	Config
	term  *keeper.Term
	clock host.Clock

	// needed fires when there may be more to mend, and nudged when an edge is to
	// be looked at.
	needed, nudged host.Signal
	underway       underway

	// governed holds the streams that have a policy, as last read.
	governed atomic.Pointer[map[model.ID]model.Settings]

	mu       sync.Mutex
	edges    map[model.ID]*watched
	nudges   map[model.ID]bool // store to whether its whole inventory is due
	losses   int               // how many times an edge has become lost
	obstacle string
	survey   cachedSurvey
}

// New returns the warden for one term.
func New(cfg Config, term *keeper.Term) *Warden {
	clock := cfg.Directory.Host.Clock
	return &Warden{Config: cfg, term: term, clock: clock, edges: map[model.ID]*watched{}, nudges: map[model.ID]bool{}}
}

// Run works until ctx ends.
func (w *Warden) Run(ctx context.Context) {
	var loops sync.WaitGroup
	for _, loop := range []func(context.Context){w.watch, w.mendAll, w.collect, w.reconcileAll, w.rebalance, w.govern, w.pack, w.tidyAll} {
		loops.Go(func() { loop(ctx) })
	}
	loops.Wait()
}

func (w *Warden) holders() (holders []catalog.Holder) {
	// A failing database ends the term, so an error here needs no handling.
	_ = w.term.Peek(func(v *catalog.View) error {
		holders = v.Holders()
		return nil
	})
	return holders
}

// brief bounds a call that moves no block bytes.
func (w *Warden) brief(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, max(w.Directory.Patience(), time.Minute))
}

// throttle waits until the rate cap allows that many bytes.
func (w *Warden) throttle(ctx context.Context, sizeBytes int64) error {
	for w.Limit != nil && sizeBytes > 0 {
		n := min(sizeBytes, int64(w.Limit.Burst()))
		if err := w.Limit.WaitN(ctx, int(n)); err != nil {
			return err
		}
		sizeBytes -= n
	}
	return nil
}
