package httpapi

import (
	"cmp"
	"errors"
	"iter"
	"math"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/parse"
	"github.com/elfstore/elfstore/internal/shape"
)

const (
	defaultPageItems = 100
	maxPageItems     = 1000
)

func searchRoutes() []route {
	return []route{
		{method: "GET", path: "/v1/streams", params: "where fresh limit cursor", serve: findStreams, slots: 8},
		{method: "GET", path: "/v1/blocks", params: "where stream id from to fresh limit cursor", serve: findBlocks, slots: 8},
		{method: "GET", path: "/v1/streams/{stream}/blocks", params: "where from to after checkpoint limit cursor", serve: findBlocks, slots: 8},
	}
}

// pageJSON is one page of a listing.
type pageJSON struct {
	Items  []any  `json:"items"`
	Cursor string `json:"cursor"` // empty on the last page
	// Partial says which catalogs did not answer, if any.
	Partial string `json:"partial,omitempty"`
	Explain any    `json:"explain,omitempty"`
}

func (r *request) limit() int {
	return int(cmp.Or(r.number("limit", 1, maxPageItems), defaultPageItems))
}

// blockQuery reads the conditions that searches and exports share.
func (r *request) blockQuery() client.Query {
	q := client.Query{Stream: cmp.Or(r.stream(), r.text("stream")), From: r.time("from"), To: r.time("to")}
	r.each("where", func(text string) error { return parse.Condition(&q, text) })
	r.each("stream", model.ValidStreamName) // an empty name would search every stream
	return q
}

func findBlocks(r *request) error {
	q := r.blockQuery()
	q.ID, q.AfterSeq, q.Fresh = r.text("id"), r.number("after", 0, math.MaxUint64), r.flag("fresh")
	q.Checkpoint = r.checkpoint()
	q.Limit, q.Cursor, q.Explain = r.limit(), new(r.text("cursor")), new(client.Explanation)
	return sendPage(r, r.client.FindBlock(r.Context(), q), shape.Block, q.Cursor, q.Explain)
}

func findStreams(r *request) error {
	conditions := r.blockQuery()
	if len(conditions.Compare) > 0 {
		return invalid("where: a stream's labels can only be tested with =")
	}
	q := client.StreamQuery{
		Labels: conditions.Labels, Fresh: r.flag("fresh") || len(conditions.Labels) == 0,
		Limit: r.limit(), Cursor: new(r.text("cursor")), Explain: new(client.Explanation),
	}
	return sendPage(r, r.client.FindStream(r.Context(), q), shape.Stream, q.Cursor, q.Explain)
}

func sendPage[T any](r *request, items iter.Seq2[T, error], toJSON func(T) any, cursor *string, explain *client.Explanation) error {
	if r.bad != nil {
		return r.bad
	}
	page := pageJSON{Items: []any{}}
	for item, err := range items {
		switch {
		case err == nil:
			page.Items = append(page.Items, toJSON(item))
		case errors.Is(err, client.ErrPartial):
			page.Partial = err.Error()
		default:
			return err
		}
	}
	page.Cursor, page.Explain = *cursor, shape.Explanation(*explain)
	return r.reply(page, nil)
}
