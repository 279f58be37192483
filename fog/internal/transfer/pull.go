package transfer

import (
	"context"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Planned returns the edges that the content is yet to be sent to.
func (w *Write) Planned() []model.Replica { return slices.Clone(w.planned) }

// SendOne stores the payload on just one of the planned edges. Pull does the rest.
func (w *Write) SendOne(ctx context.Context, payload model.Payload, to model.Replica) error {
	relayed, err := w.mover.spread(ctx, &proto.RelayRequest{Descriptor: w.desc, SizeBytes: w.sizeBytes, Targets: []model.Replica{to}}, payload, true)
	if err != nil {
		return err
	}
	if len(relayed.Stored) == 0 {
		return model.Errorf(model.Unavailable, "edge %s did not take the write (%v); send it again", to.Edge, relayed.Cause).Because(model.Restart)
	}
	w.stored = append(w.stored, to)
	w.planned = slices.DeleteFunc(w.planned, func(r model.Replica) bool { return r == to })
	return nil
}

// Pull has the sites that lack the content fetch the pieces that it consists of,
// until it is on enough edges. Chained, one site fetches and passes the bytes on,
// so that they leave their source once. Otherwise each site fetches for itself,
// which crosses no uplink if it holds the pieces. After a failure it may be called
// again, and gives every edge another chance.
func (w *Write) Pull(ctx context.Context, pieces []proto.Piece, chained bool) (*proto.Content, error) {
	w.failed = nil
	for round := 1; ; round++ {
		if len(w.planned) == 0 {
			if err := w.plan(ctx); err != nil {
				return nil, err
			}
		}
		if len(w.planned) == 0 {
			return w.content(), nil
		}
		if round > maxRounds || ctx.Err() != nil {
			return nil, model.Errorf(model.Unavailable, "edges kept failing to copy the bytes (%v); try again", w.cause).Because(model.Restart)
		}
		w.pullOnce(ctx, pieces, chained)
	}
}

// Replace places content that Pull has stored anew, by other settings. The copies
// that those allow stay where they are.
func (w *Write) Replace(ctx context.Context, held *proto.Content, settings model.Settings) (*proto.Content, error) {
	w.desc.Settings, w.wish.Beside, w.stored, w.failed = settings, held.Replicas, nil, nil
	if err := w.plan(ctx); err != nil {
		return nil, err
	}
	w.planned = slices.DeleteFunc(w.planned, func(r model.Replica) bool {
		has := slices.ContainsFunc(held.Replicas, func(h model.Replica) bool { return h.Store == r.Store })
		if has {
			w.stored = append(w.stored, r)
		}
		return has
	})
	return w.Pull(ctx, []proto.Piece{{Extent: proto.Extent{Content: held.ID, LengthBytes: held.SizeBytes}, Replicas: held.Replicas}}, true)
}

func (w *Write) pullOnce(ctx context.Context, pieces []proto.Piece, chained bool) {
	// An edge whose disk has hung still answers pings. Allow for a crawling link.
	ctx, cancel := context.WithTimeout(ctx, max(w.mover.directory.Patience(), time.Minute)+time.Duration(w.sizeBytes/model.ChunkBytes)*time.Second)
	defer cancel()
	targets := map[string][]model.Replica{}
	for _, r := range w.planned {
		if chained {
			targets[w.planned[0].Fog] = w.planned
			break
		}
		targets[r.Fog] = append(targets[r.Fog], r)
	}
	var mu sync.Mutex
	var calls sync.WaitGroup
	var stored []model.ID
	for fog, replicas := range targets {
		calls.Go(func() {
			var relayed *proto.Relayed
			to, err := w.mover.connect(ctx, fog)
			if err == nil {
				relayed, err = proto.Pull.Call(ctx, to, &proto.PullRequest{Pieces: pieces, Relay: proto.RelayRequest{Descriptor: w.desc, SizeBytes: w.sizeBytes, Targets: replicas}})
			}
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				if w.cause = err; chained { // those further down the chain were never tried
					w.planned = slices.DeleteFunc(slices.Clone(replicas), func(r model.Replica) bool { return r.Fog != fog })
				}
			} else if stored = append(stored, relayed.Stored...); relayed.Cause != nil {
				w.cause = relayed.Cause
			}
		})
	}
	calls.Wait()
	w.account(stored)
}

func (m *Mover) servePull(ctx context.Context, req *proto.PullRequest) (*proto.Relayed, error) {
	j := &joined{fetches: m.FetchAll(ctx, req.Pieces)}
	defer j.fetches.Close()
	return m.spread(ctx, &req.Relay, j, true)
}

// joined is a run of pieces as content: every chunk but the last is full.
type joined struct {
	fetches   *Fetches
	rest      []byte // of the chunk last fetched
	buffer    []byte
	sizeBytes int64
}

func (j *joined) Seal() model.Seal { return model.Seal{SizeBytes: j.sizeBytes} }

func (j *joined) Next() (model.Chunk, error) {
	for j.buffer = j.buffer[:0]; len(j.buffer) < model.ChunkBytes; {
		if len(j.rest) == 0 {
			chunk, err := j.fetches.Next()
			if err == io.EOF && len(j.buffer) > 0 { //nolint:errorlint // a wrapped EOF is a broken connection
				break
			} else if err != nil {
				return model.Chunk{}, err
			}
			if len(j.buffer) == 0 && len(chunk.Data) == model.ChunkBytes {
				j.sizeBytes += model.ChunkBytes
				return chunk, nil
			}
			j.rest = chunk.Data
		}
		n := min(len(j.rest), model.ChunkBytes-len(j.buffer))
		j.buffer, j.rest = append(j.buffer, j.rest[:n]...), j.rest[n:]
	}
	j.sizeBytes += int64(len(j.buffer))
	return model.NewChunk(j.buffer), nil
}

// Abandon frees copies that were not committed, sooner than the edges' reports
// would. The catalog fences them first, so this is safe even if they were.
func (m *Mover) Abandon(catalog model.ID, writes ...*Write) {
	unwanted := map[model.ID][]model.ContentID{}
	for _, w := range writes {
		for _, store := range w.Touched() {
			unwanted[store] = append(unwanted[store], w.desc.Content)
		}
	}
	if len(unwanted) == 0 {
		return
	}
	m.Later(func(ctx context.Context) {
		for store, contents := range unwanted {
			req := &proto.ProposeRequest{Catalog: catalog, Command: proto.Command{Fence: &proto.Fence{Store: store, Contents: contents}}}
			if _, err := directory.AskLeader(ctx, m.directory, catalog, proto.Propose, req); err != nil {
				return
			}
		}
	})
}
