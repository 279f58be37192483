package httpapi

import (
	"testing"

	"github.com/stretchr/testify/require"
)

const listingNodes = `"node_state": {
	"a": {"total_space": 400, "available": 200, "hardware": "x86", "apps": ["1"]},
	"b": {"total_space": 200, "available": 200, "hardware": "ARM", "apps": ["1"]},
	"c": {"total_space": 200, "available": 200, "hardware": "x86", "apps": ["1"]}}`

func TestThePapersRequestIsAnsweredWithoutState(t *testing.T) {
	r := newRig(t, Config{})
	const add = `{"application": "2", "operation": "Add_Application", ` + listingNodes
	nodes := r.want(200, "POST /perform", add+"}").json["node_state"].(object)
	require.Equal(t, object{"total_space": 400.0, "available": 200.0, "hardware": "x86", "apps": []any{"1", "2"}}, nodes["a"])
	require.Equal(t, []any{"b"}, r.want(200, "POST /perform", add+`, "hardware": "arm"}`).json["nodes"])
	require.Contains(t, r.want(503, "POST /perform", add+`, "conflicts": ["1"]}`).text, "conflict with")
	r.want(400, "POST /perform", add+`, "size": -1}`)
	r.want(400, "POST /perform", `{"application": "2", "operation": "Move", `+listingNodes+"}")
	r.want(404, "GET /v1/placement/state", "")
}

func TestAStoredClusterFollowsTheFourOperations(t *testing.T) {
	r := newRig(t, Config{})
	r.want(200, "PUT /v1/placement/state", "{"+listingNodes+"}")
	perform := func(query string) object { return r.want(200, "GET /v1/placement/perform?"+query, "").json }
	require.Equal(t, []any{"a"}, perform("operation=Add_Application&application=2&size=50")["nodes"])
	require.Equal(t, []any{"a"}, perform("operation=Add_Application&application=3&size=50")["nodes"])
	moved := perform("operation=Add_Constraint&application=3&conflict=2")
	require.Equal(t, []any{[]any{"b"}, 1.0}, []any{moved["nodes"], moved["moves"]})
	require.Equal(t, []any{"b"}, perform("operation=Remove_Constraint&application=3&conflict=2")["nodes"])
	r.want(200, "POST /v1/placement/perform", `{"operation": "Remove_Application", "application": "2"}`)
	r.want(404, "GET /v1/placement/perform?operation=Remove_Application&application=2", "")
	r.want(403, "GET /v1/placement/perform?operation=Remove_Application&application=3", "", "Sec-Fetch-Site: cross-site")

	state := r.want(200, "GET /v1/placement/state", "").json
	require.Equal(t, object{"3": object{"size": 50.0}}, state["applications"])
	require.Equal(t, 200.0, state["node_state"].(object)["a"].(object)["available"])
	require.Equal(t, 150.0, state["node_state"].(object)["b"].(object)["available"])
}

func TestAStreamTakesAPolicy(t *testing.T) {
	r := newRig(t, Config{})
	require.Contains(t, r.want(503, "PUT /v1/streams/s", `{"policy": {"require": ["gpu=yes"]}}`).text, "--require gpu=yes")
	r.want(200, "PUT /v1/streams/s", `{"policy": {"tenant": "a", "strategy": "pack"}}`)
	policy := r.want(200, "PATCH /v1/streams/s", `{"clear": ["strategy"]}`).json["policy"].(object)
	require.Equal(t, []any{"a", "balanced"}, []any{policy["tenant"], policy["strategy"]})
}
