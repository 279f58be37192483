package transfer

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/placement"
	"github.com/elfstore/elfstore/internal/proto"
)

// maxRounds of placement are tried for one block.
const maxRounds = 8

// Write is new content on its way to enough edges.
type Write struct {
	mover     *Mover
	desc      model.Descriptor
	sizeBytes int64
	wish      Wish

	planned []model.Replica
	stored  []model.Replica
	failed  []model.ID
	cause   error // of the latest failure
}

// Wish says which edges a writer would like. Its fields are as in placement.Need.
type Wish struct {
	Edge   string
	Others []string
	Beside []model.Replica
}

// Plan chooses the first edges for content of a size, or -1 if that is not known.
// It refuses a target that cannot be met before any bytes are sent.
func (m *Mover) Plan(ctx context.Context, desc model.Descriptor, sizeBytes int64, wish Wish) (*Write, error) {
	w := &Write{mover: m, desc: desc, sizeBytes: sizeBytes, wish: wish}
	return w, w.plan(ctx)
}

// Touched returns the stores that may hold a copy, committed or not.
func (w *Write) Touched() []model.ID {
	stores := slices.Clone(w.failed)
	for _, r := range slices.Concat(w.stored, w.planned) {
		stores = append(stores, r.Store)
	}
	slices.Sort(stores)
	return slices.Compact(stores)
}

// Send stores the payload. A Buffer is fanned out, and anything else is chained.
// Copies that fail are made anew elsewhere, from the buffer or from a survivor.
func (w *Write) Send(ctx context.Context, payload model.Payload) (*proto.Content, error) {
	buffer, buffered := payload.(*Buffer)
	for round := 1; len(w.planned) > 0; round++ {
		switch {
		case round > maxRounds || ctx.Err() != nil:
			return nil, model.Errorf(model.Unavailable, "edges kept failing to store the block (%v); try again", w.cause).Because(model.Restart)
		case buffered || round == 1:
			if buffered {
				buffer.rewind()
			}
			req := &proto.RelayRequest{Descriptor: w.desc, SizeBytes: w.sizeBytes, Targets: w.planned}
			relayed, err := w.mover.spread(ctx, req, payload, !buffered)
			if err != nil {
				return nil, err
			}
			if relayed.Cause != nil {
				w.cause = relayed.Cause
			}
			if w.account(relayed.Stored); len(w.stored) > 0 {
				w.sizeBytes = payload.Seal().SizeBytes
			}
		case len(w.stored) == 0 && errors.Is(w.cause, model.NoSpace):
			return nil, w.cause
		case len(w.stored) == 0:
			return nil, model.Errorf(model.Unavailable, "no edge took the upload (%v); send the block again", w.cause).Because(model.Restart)
		default:
			w.copyFromSurvivors(ctx)
		}
		if err := w.plan(ctx); err != nil {
			return nil, err
		}
	}
	return w.content(), nil
}

// content describes the copies made, less any that are past the stream's maximum.
func (w *Write) content() *proto.Content {
	replicas := w.stored
	if len(replicas) > w.desc.Settings.MaxReplicas {
		surplus := placement.Surplus(w.desc.Settings, replicas, Random())
		replicas = slices.DeleteFunc(slices.Clone(replicas), func(r model.Replica) bool { return slices.Contains(surplus, r) })
	}
	return &proto.Content{ID: w.desc.Content, SizeBytes: w.sizeBytes, Replicas: replicas, Policy: w.desc.Settings.Policy.Revision}
}

func (w *Write) copyFromSurvivors(ctx context.Context) {
	source := proto.Piece{Extent: proto.Extent{Content: w.desc.Content, LengthBytes: w.sizeBytes}, Replicas: w.stored}
	var copied []model.ID
	for _, target := range w.planned {
		if err := w.mover.Copy(ctx, source, target, w.desc.Catalog, w.desc.Stamp, nil); err != nil {
			w.cause = err
		} else {
			copied = append(copied, target.Store)
		}
	}
	w.account(copied)
}

// account sorts the planned replicas into stored and failed.
func (w *Write) account(stored []model.ID) {
	for _, r := range w.planned {
		if slices.Contains(stored, r.Store) {
			w.stored = append(w.stored, r)
		} else {
			w.failed = append(w.failed, r.Store)
		}
	}
	w.planned = nil
}

// plan chooses the replicas that are still needed, if any. While edges are coming
// and going it waits a moment for them rather than refuse.
func (w *Write) plan(ctx context.Context) error {
	m, settings := w.mover, w.desc.Settings
	if settings.Protects(w.stored) {
		return nil
	}
	// Steps are counted, not time, so that a pause of this fog does not use up the wait.
	const calm, step = time.Second, 100 * time.Millisecond
	var left time.Duration
	var stepped <-chan time.Time
	for {
		changed := m.gossip.Changed()
		need := placement.Need{Stream: w.desc.Stream, Settings: settings, SizeBytes: max(w.sizeBytes, 0), Have: w.stored, Beside: w.wish.Beside, Others: w.wish.Others}
		if len(w.stored) == 0 {
			need.WriterEdge, need.WriterFog = w.wish.Edge, m.directory.Self
		}
		add, err := m.Place(need, w.failed)
		if err == nil || (settings.AllowDegraded && len(add)+len(w.stored) > 0) {
			w.planned = add
			return nil
		}
		if stepped == nil {
			left, stepped = calm-m.gossip.Unchanged(), m.directory.Host.Clock.After(step)
		}
		if left <= 0 {
			return w.refusal(err)
		}
		select {
		case <-changed:
		case <-stepped:
			left, stepped = left-step, m.directory.Host.Clock.After(step)
		case <-ctx.Done():
			return w.refusal(err)
		}
	}
}

func (w *Write) refusal(err error) error {
	m := w.mover
	switch {
	case errors.Is(w.cause, model.NoSpace):
		return model.Errorf(model.Unavailable, "%v (%v)", w.cause, err).Because(model.NoSpace)
	case w.cause != nil:
		// The edges that failed may be back for the next attempt.
		return model.Errorf(model.Unavailable, "%v (a copy failed: %v)", err, w.cause).Because(model.Restart)
	case m.directory.Host.Clock.Mono()-m.started < m.directory.Heartbeat && !m.gossip.View().Complete:
		return model.Errorf(model.Unavailable, "%v (fog %s has just started)", err, m.directory.Self)
	}
	return err
}

// Place runs placement over the edges that are up, not draining and not among avoid.
func (m *Mover) Place(need placement.Need, avoid []model.ID) ([]model.Replica, error) {
	view, roster := m.gossip.View(), m.directory.Roster()
	need.Exclude = func(e model.Edge) bool {
		_, fog, _ := view.Edge(e.Store)
		return slices.Contains(avoid, e.Store) || roster.IsDraining(e.Store, fog)
	}
	need.Rate = m.Rate
	return placement.Place(need, view.Partitions, view.Matrix, Random())
}

// Random returns a generator for one placement.
func Random() *rand.Rand { return rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())) }
