package httpapi

import (
	"cmp"
	"math"

	"github.com/elfstore/elfstore/internal/series"
)

const (
	defaultSteps = 500
	maxSteps     = 2000
)

func seriesRoutes() []route {
	return []route{{method: "GET", path: "/v1/streams/{stream}/series", params: "column steps where from to after through", serve: reduceSeries, slots: 4}}
}

func reduceSeries(r *request) error {
	q, column, steps := r.blockQuery(), r.text("column"), cmp.Or(r.number("steps", 1, maxSteps), defaultSteps)
	through := r.number("through", 1, math.MaxUint64)
	if q.AfterSeq = r.number("after", 0, math.MaxUint64); r.bad != nil {
		return r.bad
	}
	return r.reply(series.Reduce(r.Context(), r.client, q, through, column, int(steps)))
}
