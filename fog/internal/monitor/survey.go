package monitor

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// surveyWait is how long a scrape waits for new counts, before it takes the last.
const surveyWait = time.Second

// surveys holds the health of the catalogs that the fog leads. Counting takes as
// long as the damage is large, so it runs beside the scrapes that ask for it.
type surveys struct {
	wanted chan struct{}
	done   host.Signal
	latest atomic.Pointer[map[model.ID]*proto.Health]
}

// Run surveys whenever a scrape asks, until ctx ends.
func (m *Monitor) Run(ctx context.Context) {
	for {
		select {
		case <-m.surveys.wanted:
		case <-ctx.Done():
			return
		}
		found := map[model.ID]*proto.Health{}
		for _, g := range m.Groups.Groups() {
			if g.Status().Confirmed && g.ID() != m.Directory.Roster().Federation {
				// A catalog that fails has lost its leader, which the Raft metrics show.
				found[g.ID()], _ = proto.Survey.Call(ctx, m.Directory.Mux, &proto.SurveyRequest{Catalog: g.ID()})
			}
		}
		m.surveys.latest.Store(&found)
		m.surveys.done.Notify()
	}
}

func (m *Monitor) survey() map[model.ID]*proto.Health {
	done := m.surveys.done.Wait()
	select {
	case m.surveys.wanted <- struct{}{}:
	default:
	}
	select {
	case <-done:
	case <-m.Directory.Host.Clock.After(surveyWait):
	}
	if latest := m.surveys.latest.Load(); latest != nil {
		return *latest
	}
	return nil
}
