package client

import (
	"context"
	"encoding/base64"
	"iter"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Query selects blocks. Every condition that is set must hold.
type Query struct {
	Stream string
	ID     string
	// Labels must all be present, each with one of its values.
	Labels map[string][]string
	// Compare tests the numeric values of labels.
	Compare []Comparison
	// From is inclusive and To exclusive. A block matches if its range overlaps.
	From, To time.Time
	// AfterSeq skips the blocks of Stream up to that sequence number.
	AfterSeq uint64
	// Checkpoint, unless empty, searches Stream as that checkpoint holds it.
	Checkpoint string
	// Fresh asks every catalog, and so misses no acknowledged block. A query that
	// names a stream always is; any other may miss the last three heartbeats.
	Fresh bool
	// Limit, unless zero, is the most blocks to yield.
	Limit int
	// Cursor, if set, pages through the matches. The search starts at *Cursor,
	// which is empty at first. When it has run to its Limit or its end, *Cursor
	// is where the same query goes on, at any fog, or empty if nothing is left.
	Cursor *string
	// Explain, if set, is filled in as the search goes.
	Explain *Explanation
}

// Comparison holds for a block whose label is a number that passes the test.
type Comparison struct {
	Label string
	Op    string // <, <=, > or >=
	Value float64
}

// StreamQuery selects streams. Its fields are as in [Query].
type StreamQuery struct {
	Labels  map[string][]string
	Fresh   bool
	Limit   int
	Cursor  *string
	Explain *Explanation
}

// Explanation says how a search was routed.
type Explanation struct {
	Fogs      int // in the federation
	FogsAsked int
	Hops      int
}

// FindBlock yields the blocks that match, stream by stream, in sequence order
// within each. It fetches them a page at a time. An error ends the sequence;
// [ErrPartial] comes after all the matches that could be reached.
func (c *Client) FindBlock(ctx context.Context, q Query) iter.Seq2[Block, error] {
	query := model.Query{Stream: q.Stream, ID: q.ID, Labels: q.Labels, AfterSeq: q.AfterSeq, Checkpoint: q.Checkpoint}
	for _, test := range q.Compare {
		query.Compare = append(query.Compare, model.Comparison{Name: test.Label, Op: test.Op, Value: test.Value})
	}
	var err error
	query.Span, err = querySpan(q.From, q.To)
	if err = firstError(err, query.Validate()); err != nil {
		return refused[Block](err)
	}
	fetch := func(paging proto.Paging) ([]model.Block, *proto.Progress, error) {
		page, err := call(ctx, c, proto.Find, &proto.FindRequest{Query: query, Paging: paging})
		if err != nil {
			return nil, nil, err
		}
		return page.Blocks, &page.Progress, nil
	}
	return search(q.Fresh, q.Limit, q.Cursor, q.Explain, fetch, func(b *model.Block) Block { return blockOf(b, q.Stream) })
}

// ListBlocks yields all of a stream's blocks in sequence order.
func (c *Client) ListBlocks(ctx context.Context, stream string) iter.Seq2[Block, error] {
	if err := model.ValidStreamName(stream); err != nil {
		return refused[Block](err)
	}
	return c.FindBlock(ctx, Query{Stream: stream})
}

// FindStream yields the streams that match, owner by owner, by name within
// each. Errors are as for [Client.FindBlock].
func (c *Client) FindStream(ctx context.Context, q StreamQuery) iter.Seq2[Stream, error] {
	if err := model.Selector(q.Labels).Validate(); err != nil {
		return refused[Stream](err)
	}
	fetch := func(paging proto.Paging) ([]model.Stream, *proto.Progress, error) {
		page, err := call(ctx, c, proto.FindStreams, &proto.FindStreamsRequest{Labels: q.Labels, Paging: paging})
		if err != nil {
			return nil, nil, err
		}
		return page.Streams, &page.Progress, nil
	}
	return search(q.Fresh, q.Limit, q.Cursor, q.Explain, fetch, streamOf)
}

// ListStreams yields every stream, as a fresh [Client.FindStream] does.
func (c *Client) ListStreams(ctx context.Context) iter.Seq2[Stream, error] {
	return c.FindStream(ctx, StreamQuery{Fresh: true})
}

func search[Wire, Item any](fresh bool, limit int, cursor *string, explain *Explanation,
	fetch func(proto.Paging) ([]Wire, *proto.Progress, error), convert func(*Wire) Item,
) iter.Seq2[Item, error] {
	if limit < 0 {
		return refused[Item](model.Errorf(model.Invalid, "the limit %d is negative; use 0 for none", limit))
	}
	return func(yield func(Item, error) bool) {
		var none Item
		asked, unreached := map[string]bool{}, map[string]bool{}
		paging, left, hops := proto.Paging{Fresh: fresh}, limit, 0
		if limit == 0 {
			left = math.MaxInt
		}
		var err error
		if paging.Cursor, err = base64.RawURLEncoding.DecodeString(orZero(cursor)); err != nil {
			yield(none, model.Errorf(model.Invalid, "the cursor is malformed; start the listing again"))
			return
		}
		for more := true; more; {
			paging.Limit = min(left, proto.PageItems)
			items, progress, err := fetch(paging)
			if err != nil {
				yield(none, err)
				return
			}
			for _, fog := range progress.Asked {
				asked[fog] = true
			}
			for _, fog := range progress.Unreached {
				unreached[fog] = true
			}
			if hops = max(hops, progress.Hops); explain != nil {
				*explain = Explanation{Fogs: progress.Fogs, FogsAsked: len(asked), Hops: hops}
			}
			for i := range min(len(items), left) {
				if !yield(convert(&items[i]), nil) {
					return
				}
				left--
			}
			paging.Cursor = progress.Cursor
			more = len(paging.Cursor) > 0 && left > 0
		}
		if cursor != nil {
			*cursor = base64.RawURLEncoding.EncodeToString(paging.Cursor)
		}
		if len(unreached) > 0 {
			yield(none, model.Errorf(model.Unavailable, "the result is partial: the catalog of %s did not answer; search again when it is back",
				strings.Join(slices.Sorted(maps.Keys(unreached)), ", ")).Because(model.Partial))
		}
	}
}

func refused[Item any](err error) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		var none Item
		yield(none, err)
	}
}

func querySpan(from, to time.Time) (*model.Span, error) {
	if from.IsZero() && to.IsZero() {
		return nil, nil
	}
	span := model.AllTime
	if !from.IsZero() {
		span.First = clampedNanos(from)
	}
	if !to.IsZero() {
		if to.Before(from) {
			return nil, model.Errorf(model.Invalid, "the time range ends before it starts; swap from and to")
		}
		span.Last = clampedNanos(to) - 1
	}
	return &span, nil
}

// clampedNanos lets a bound lie outside the years that a block can have.
func clampedNanos(t time.Time) int64 {
	nanos, err := model.Nanos(t)
	switch {
	case err == nil:
		return nanos
	case t.Unix() < 0:
		return math.MinInt64 + 1
	default:
		return math.MaxInt64
	}
}
