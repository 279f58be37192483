package locks

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// seatsPerCommand bounds the work of one renewal in the catalog.
const seatsPerCommand = 500

// claim asks the catalog to seat a table here. It returns nil if the seat is taken.
func (m *Manager) claim(ctx context.Context, n name) (*table, error) {
	claimed, err, _ := m.claiming.Do(n.stream+"\x00"+n.id, func() (any, error) {
		m.mu.Lock()
		t, full := m.tables[n], len(m.tables) >= maxTables
		m.mu.Unlock()
		if t != nil {
			return t, nil
		}
		if full {
			return nil, model.Errorf(model.Unavailable, "fog %s keeps the locks of %d blocks, which is its limit; release some", m.Directory.Self, maxTables).Because(model.TooManyLocks)
		}
		// A caller that leaves must not strand a seat that nobody will serve or give up.
		ctx := context.WithoutCancel(ctx)
		catalog, err := m.CatalogOf(ctx, n.stream)
		if err != nil {
			return nil, err
		}
		t = newTable(m, n, catalog)
		if err := m.renew(ctx, catalog, []*table{t}, nil); err != nil || !t.seated() {
			return nil, err
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		m.tables[n] = t
		return t, nil
	})
	t, _ := claimed.(*table)
	return t, err
}

// renew takes or keeps the seats of some tables, and gives up those of others.
func (m *Manager) renew(ctx context.Context, catalog model.ID, hold, leave []*table) error {
	seats := &proto.Seats{Fog: m.Directory.Self, Boot: m.boot, Lease: seatBeats * m.beat, Hold: claims(hold), Leave: claims(leave)}
	// The margin is for a clock here that runs slower than the catalog's.
	until := m.clock.Mono() + seats.Lease - seats.Lease/16
	ctx, cancel := context.WithTimeout(ctx, seats.Lease)
	defer cancel()
	result, err := directory.AskLeader(ctx, m.Directory, catalog, proto.Propose, &proto.ProposeRequest{Catalog: catalog, Command: proto.Command{Seats: seats}})
	if err != nil {
		return err
	}
	if len(result.Seats) != len(hold) {
		return model.Errorf(model.Invalid, "the stream's catalog does not serve locks; upgrade its fogs")
	}
	for i, t := range hold {
		t.reseat(result.Seats[i], until)
	}
	return nil
}

func claims(tables []*table) (claims []proto.SeatClaim) {
	for _, t := range tables {
		claims = append(claims, proto.SeatClaim{Stream: t.name.stream, ID: t.name.id, Tenure: t.seat.Tenure})
	}
	return claims
}

// Run keeps the seats of the tables in use, and gives up the rest, until ctx ends.
func (m *Manager) Run(ctx context.Context) {
	var renewals sync.WaitGroup
	defer renewals.Wait()
	for host.Sleep(ctx, m.clock, m.beat) {
		m.mu.Lock()
		tables := slices.Collect(maps.Values(m.tables))
		m.mu.Unlock()
		byCatalog := map[model.ID][]*table{}
		for _, t := range tables {
			byCatalog[t.catalog] = append(byCatalog[t.catalog], t)
		}
		// A catalog that does not answer holds up no other, nor its own next renewal.
		for catalog, tables := range byCatalog {
			for batch := range slices.Chunk(tables, seatsPerCommand) {
				renewals.Go(func() { m.tend(ctx, catalog, batch) })
			}
		}
	}
}

func (m *Manager) tend(ctx context.Context, catalog model.ID, tables []*table) {
	var hold, leave []*table
	for _, t := range tables {
		if t.retire() {
			leave = append(leave, t)
		} else {
			hold = append(hold, t)
		}
	}
	if err := m.renew(ctx, catalog, hold, leave); err != nil && ctx.Err() == nil {
		m.Directory.Log.Debug("the seats of lock tables were not renewed", "catalog", catalog, "err", err)
	}
}

// reseat takes in the catalog's answer to a claim.
func (t *table) reseat(answer proto.Seated, until time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if answer.Seat != t.seat {
		t.close()
	}
	t.until, t.misplaced = max(t.until, until), answer.Misplaced
}

func (t *table) seated() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.open()
}

// retire closes a table that is empty, and is idle or belongs elsewhere. It
// reports whether the table is closed.
func (t *table) retire() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open() && len(t.holders) == 0 && (t.misplaced || t.clock.Mono()-t.used > t.beat) {
		t.close()
	}
	return t.closed
}

// open brings the table up to the present, and reports whether it may be served.
// One whose seat has ever lapsed may not: another may have had it since.
func (t *table) open() bool {
	now := t.clock.Mono()
	if now >= t.until {
		t.close()
	}
	if now >= t.nextLapse {
		t.nextLapse = now + holderBeats*t.beat
		for id, h := range t.holders {
			if h.until <= now {
				t.locks.Release(id)
				t.settle(id)
			} else {
				t.nextLapse = min(t.nextLapse, h.until)
			}
		}
	}
	return !t.closed
}

func (t *table) close() {
	if t.closed {
		return
	}
	t.closed, t.holders = true, nil
	t.ranges.Add(-int64(t.counted))
	t.changed.Notify()
	t.Manager.mu.Lock()
	defer t.Manager.mu.Unlock()
	if t.tables[t.name] == t {
		delete(t.tables, t.name)
	}
}
