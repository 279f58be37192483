package httpapi

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCheckpoints(t *testing.T) {
	r := newRig(t, Config{})
	const s = "/v1/streams/s"
	require.EqualValues(t, 3600, r.want(200, "PUT "+s, `{"checkpoint_every_seconds": 3600}`).json["checkpoint_every_seconds"])
	require.EqualValues(t, 3, r.want(200, "PATCH "+s, `{"checkpoint_keep": 3}`).json["checkpoint_keep"])
	r.want(400, "PATCH "+s, `{"checkpoint_every_seconds": 0.1}`)
	r.want(200, "PUT "+s+"/blocks/a", "then")
	r.want(200, "PUT "+s+"/blocks/empty", "")
	for range 2 {
		require.EqualValues(t, 2, r.want(200, "PUT "+s+"/checkpoints/a%2Fb", "", "Idempotency-Key: k").json["blocks"])
	}
	r.want(409, "PUT "+s+"/checkpoints/a%2Fb", "")
	r.want(200, "PUT "+s+"/blocks/a?mode=replace", "now")
	r.want(200, "PUT "+s+"/blocks/b", "new")
	unnamed := r.want(200, "POST "+s+"/checkpoints", "").json["name"]
	require.Equal(t, unnamed, r.want(200, "GET "+s+"/checkpoints", "").json["items"].([]any)[1].(object)["name"])

	require.Equal(t, "he", r.want(206, "GET "+s+"/blocks/a?checkpoint=a/b", "", "Range: bytes=1-2").text)
	r.want(200, "HEAD "+s+"/blocks/empty?checkpoint=a/b", "")
	require.Equal(t, [][]any{{"a"}, {"empty"}}, r.pages(s+"/blocks?checkpoint=a/b&limit=1", "id"))
	r.want(400, "GET "+s+"/blocks/a?checkpoint=", "")

	r.want(200, "POST "+s+"/checkpoints/a%2Fb/restore", "")
	require.Equal(t, "then", r.want(200, "GET "+s+"/blocks/a", "").text)
	r.want(200, "DELETE "+s+"/checkpoints/a%2Fb", "")
	require.Equal(t, "no_checkpoint", r.want(404, "GET "+s+"/blocks/a?checkpoint=a/b", "").json["reason"])
}
