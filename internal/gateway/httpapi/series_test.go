package httpapi

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestWhatAConsoleReads(t *testing.T) {
	r := newRig(t, Config{})
	r.want(404, "GET /v1/streams/s/series", "")
	r.want(200, "PUT /v1/streams/s", "")
	require.JSONEq(t, `{"column":"","columns":[],"points":[],"spans":[],"last_seq":0,"sampled":false,"unread":0}`, r.want(200, "GET /v1/streams/s/series", "").text)
	r.want(200, "POST /v1/streams/s/rows", "time,v\n2024-01-01,1\n2024-01-02,-3\n")
	require.Equal(t, []any{object{"time": "2024-01-01T00:00:00Z", "end": "2024-01-02T00:00:00Z", "min": -3.0, "max": 1.0}},
		r.want(200, "GET /v1/streams/s/series?steps=1", "").json["points"])
	r.want(400, "GET /v1/streams/s/series?steps=0", "")
	r.want(400, "GET /v1/streams/s/series?from=2024-01-02&to=2024-01-01", "")

	require.NotContains(t, r.want(200, "GET /v1/streams/s?latest", "").json, "lease")
	key := r.want(200, "POST /v1/streams/s/leases?for=1h", "").json["key"].(string)
	shown, listed := r.want(200, "GET /v1/streams/s?latest", ""), r.want(200, "GET /v1/streams", "")
	require.InDelta(t, 3600, shown.json["lease"].(object)["seconds"], 120)
	require.NotEmpty(t, listed.json["items"].([]any)[0].(object)["lease"].(object)["client"])
	require.NotContains(t, shown.text+listed.text, key)
	r.want(200, "DELETE /v1/streams/s/leases/"+key, "")
	require.NotContains(t, r.want(200, "GET /v1/streams/s?latest", "").json, "lease")

	received := func() float64 {
		return r.want(200, "GET /v1/status", "").json["fogs"].([]any)[0].(object)["received_bytes"].(float64)
	}
	require.Positive(t, received())
	require.Empty(t, r.want(200, "GET /v1/profiles", "").json["items"])
	require.EqualValues(t, 0, r.want(200, "GET /v1/policy/check", "").json["violations"])
}
