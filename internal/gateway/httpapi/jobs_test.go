package httpapi

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestJobsRunAndAreWatched(t *testing.T) {
	r := newRig(t, Config{})
	r.want(200, "PUT /v1/streams/s", "")
	r.want(200, "PUT /v1/streams/s/blocks/a", "k,v\na,1\na,3\nb,x\n")
	schemas := document(t)["components"].(object)["schemas"].(object)

	result := r.want(200, "POST /v1/streams/s/jobs?function=aggregate&column=v&group_by=k", "").json
	require.Equal(t, []any{object{"group": "a", "count": 2.0, "sum": 4.0, "min": 1.0, "max": 3.0, "mean": 2.0}}, result["items"])
	require.EqualValues(t, 1, result["skipped"])
	requireFields(t, "JobPlan", schemas["JobPlan"].(object), result["plan"])
	require.Equal(t, []any{object{"line": "b,x"}}, r.want(200, "POST /v1/streams/s/jobs?function=grep&pattern=x", "").json["items"])
	r.want(400, "POST /v1/streams/s/jobs?function=aggregate&column=w", "")
	r.want(400, "POST /v1/streams/s/jobs?function=wasm", "not a module")
	r.want(404, "POST /v1/streams/none/jobs?function=wc&watch", "")
	require.Len(t, r.want(200, "GET /v1/streams/s/plan?size=1MB&beta=1", "").json["edges"], 1)

	lines := json.NewDecoder(r.open("POST /v1/streams/s/jobs?function=count&watch", "").Body) //nolint:bodyclose // by the test's cleanup
	next := func() (line object) {
		require.NoError(t, lines.Decode(&line))
		return line
	}
	require.Equal(t, []any{object{"rows": 3.0}}, next()["items"])
	r.want(200, "DELETE /v1/streams/s/blocks/a", "")
	require.Equal(t, []any{object{"rows": 0.0}}, next()["items"])
	job := r.want(200, "GET /v1/jobs", "").json["items"].([]any)[0].(object)
	requireFields(t, "Job", schemas["Job"].(object), job)
	r.want(200, "DELETE /v1/jobs/"+job["id"].(string), "")
	require.Contains(t, next()["error"], "cancelled")
}
