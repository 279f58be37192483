package front

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
	"github.com/elfstore/elfstore/overlay"
)

// parallelCatalogs are asked at once.
const parallelCatalogs = 8

// A search visits catalogs in id order, so its cursor is a catalog's id (8 bytes,
// big-endian) and then that catalog's own position, and any fog can carry on.
func cursorAt(catalog model.ID, position []byte) []byte {
	return append(binary.BigEndian.AppendUint64(nil, uint64(catalog)), position...)
}

func parseCursor(cursor []byte) (catalog model.ID, position []byte, err error) {
	switch {
	case len(cursor) == 0:
		return 0, nil, nil
	case len(cursor) < 8:
		return 0, nil, model.Errorf(model.Invalid, "the cursor is malformed; start the listing again")
	}
	return model.ID(binary.BigEndian.Uint64(cursor)), cursor[8:], nil
}

// search gathers one page.
type search struct {
	*Front
	method wire.Method[proto.SearchRequest, proto.Matches]
	query  model.Query
	paging proto.Paging

	filtered bool // the filters chose the catalogs
	found    proto.Matches
	progress proto.Progress
}

func (f *Front) findBlocks(ctx context.Context, req *proto.FindRequest) (*proto.BlockPage, error) {
	if err := req.Query.Validate(); err != nil {
		return nil, err
	}
	s := &search{Front: f, method: proto.SearchBlocks, query: req.Query, paging: req.Paging}
	if err := s.run(ctx, catalog.BlockProbe(&req.Query)); err != nil {
		return nil, err
	}
	return &proto.BlockPage{Blocks: s.found.Blocks, Progress: s.progress}, nil
}

func (f *Front) findStreams(ctx context.Context, req *proto.FindStreamsRequest) (*proto.StreamPage, error) {
	if err := req.Labels.Validate(); err != nil {
		return nil, err
	}
	s := &search{Front: f, method: proto.SearchStreams, query: model.Query{Labels: req.Labels, Prefix: req.Prefix}, paging: req.Paging}
	if err := s.run(ctx, catalog.StreamProbe(req.Labels)); err != nil {
		return nil, err
	}
	return &proto.StreamPage{Streams: s.found.Streams, Progress: s.progress}, nil
}

func (s *search) run(ctx context.Context, probe overlay.Probe) error {
	if s.paging.Limit <= 0 || s.paging.Limit > proto.PageItems {
		s.paging.Limit = proto.PageItems
	}
	first, position, err := parseCursor(s.paging.Cursor)
	if err != nil {
		return err
	}
	s.progress.Asked = []string{s.Directory.Self}
	if s.query.Prefix != "" && s.query.Stream == "" {
		// The filters cover every stream, so the route would tell of others' labels.
		probe = overlay.Probe{}
	}
	candidates, referred, err := s.route(ctx, probe, first, len(position) > 0)
	if err != nil {
		return err
	}
	s.progress.Fogs = s.Directory.Roster().FogCount()

	for len(candidates) > 0 && s.progress.Cursor == nil {
		batch := candidates[:min(len(candidates), parallelCatalogs)]
		if batch[0] != first {
			position = nil
		} else if len(position) > 0 {
			batch = batch[:1] // it has filled a page before, and may well again
		}
		candidates = candidates[len(batch):]
		for i, a := range s.askAll(ctx, batch, position) {
			s.explain(a.leader, slices.Contains(referred, batch[i]))
			if s.filtered && s.progress.Cursor == nil && len(position) == 0 {
				s.Filters.note(a)
			}
			if err := s.take(batch[i], a); err != nil {
				return err
			}
		}
		// A page that has waited for a silent catalog goes out as it is, so that a
		// client hears something in good time.
		if s.progress.Cursor == nil && len(candidates) > 0 && (s.room() == 0 || len(s.progress.Unreached) > 0) {
			s.progress.Cursor = cursorAt(candidates[0], nil)
		}
	}
	return nil
}

// route returns the catalogs to ask, from first on.
func (s *search) route(ctx context.Context, probe overlay.Probe, first model.ID, midway bool) (candidates, referred []model.ID, err error) {
	if s.query.Stream != "" {
		id, err := s.catalogOf(ctx, s.query.Stream)
		return []model.ID{id}, nil, err
	}
	if s.paging.Fresh && first == 0 {
		// A fog may have joined that this one has not heard of. If the registry is
		// down, none has lately, unless beyond a partition; a catalog there is
		// then unreached as well.
		_ = s.Registry.Refresh(ctx, 0)
	}
	live := s.Directory.Roster().Live
	start, _ := slices.BinarySearch(live, first)
	if live = live[start:]; s.paging.Fresh || (len(probe.Terms) == 0 && probe.Span == nil) {
		return live, nil, nil
	}
	route := s.Gossip.Route(ctx, probe, live)
	if s.filtered = true; first == 0 {
		s.Filters.Skipped.Add(int64(len(live) - len(route.Candidates)))
	}
	for _, buddy := range route.Asked {
		s.explain(buddy, false)
	}
	if midway && !slices.Contains(route.Candidates, first) && len(live) > 0 && live[0] == first {
		route.Candidates = slices.Insert(route.Candidates, 0, first)
	}
	return route.Candidates, route.Referred, nil
}

type answer struct {
	matches *proto.Matches
	leader  string
	err     error
}

func (s *search) askAll(ctx context.Context, batch []model.ID, position []byte) []answer {
	d := s.Directory
	patience := d.Brief()
	if s.query.Stream != "" {
		patience = d.Patience()
	}
	answers := make([]answer, len(batch))
	var calls sync.WaitGroup
	for i, id := range batch {
		req := &proto.SearchRequest{Catalog: id, Query: s.query, From: position, Limit: s.room()}
		calls.Go(func() {
			a := &answers[i]
			a.matches, a.leader, a.err = directory.Ask(ctx, d, id, patience, s.method, req)
		})
	}
	calls.Wait()
	return answers
}

func (s *search) room() int {
	if s.found.WeightBytes >= proto.PageBytes {
		return 0
	}
	return s.paging.Limit - len(s.found.Blocks) - len(s.found.Streams)
}

// take adds a catalog's answer to the page, or if it does not fit, leaves it for
// the next.
func (s *search) take(id model.ID, a answer) error {
	owner := s.Directory.Roster().Owner(id)
	switch {
	case s.progress.Cursor != nil:
		return nil
	case a.err != nil && (s.query.Stream != "" || errors.Is(a.err, model.Invalid)):
		return a.err
	case a.err != nil:
		s.progress.Unreached = append(s.progress.Unreached, owner)
		return nil
	case len(a.matches.Blocks)+len(a.matches.Streams) > s.room():
		s.progress.Cursor = cursorAt(id, nil)
		return nil
	}
	for _, stream := range a.matches.Streams {
		stream.Owner = owner
		s.found.Streams = append(s.found.Streams, stream)
	}
	s.found.Blocks = append(s.found.Blocks, a.matches.Blocks...)
	s.found.WeightBytes += a.matches.WeightBytes
	if len(a.matches.Next) > 0 {
		s.progress.Cursor = cursorAt(id, a.matches.Next)
	}
	return nil
}

func (s *search) explain(fog string, referred bool) {
	if fog == "" || fog == s.Directory.Self {
		return
	}
	if !slices.Contains(s.progress.Asked, fog) {
		s.progress.Asked = append(s.progress.Asked, fog)
	}
	hops := 1
	if referred && !slices.Contains(s.Directory.Roster().Topology.Buddies(s.Directory.Self), fog) {
		hops = 2
	}
	s.progress.Hops = max(s.progress.Hops, hops)
}
