package httpapi

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/series"
	"github.com/elfstore/elfstore/internal/shape"
)

type object = map[string]any

// document returns the OpenAPI file with its references resolved.
func document(t *testing.T) object {
	var root object
	require.NoError(t, yaml.Unmarshal(openAPI, &root))
	var resolve func(any) any
	resolve = func(node any) any {
		switch node := node.(type) {
		case []any:
			for i := range node {
				node[i] = resolve(node[i])
			}
		case object:
			if ref, ok := node["$ref"].(string); ok {
				target := root
				for _, step := range strings.Split(ref, "/")[1:] {
					target, ok = target[step].(object)
					require.True(t, ok, "%s leads nowhere", ref)
				}
				return resolve(target)
			}
			for key := range node {
				require.NotNil(t, node[key], "%q has no value: is a comma unquoted?", key)
				node[key] = resolve(node[key])
			}
		}
		return node
	}
	return resolve(root).(object)
}

func TestOpenAPIDescribesExactlyTheRoutes(t *testing.T) {
	served, described := map[string][]string{}, map[string][]string{}
	for _, r := range routes() {
		var params []string
		for _, name := range strings.Fields(r.params) {
			params = append(params, "query "+name)
		}
		for segment := range strings.SplitSeq(r.path, "/") {
			if strings.HasPrefix(segment, "{") {
				params = append(params, "path "+strings.Trim(segment, "{}"))
			}
		}
		if r.access != withToken {
			params = append(params, "no token")
		}
		require.NotContains(t, served, r.method+" "+r.path)
		served[r.method+" "+r.path] = slices.Sorted(slices.Values(params))
	}
	for path, item := range document(t)["paths"].(object) {
		common, _ := item.(object)["parameters"].([]any)
		for method, operation := range item.(object) {
			operation, ok := operation.(object)
			if !ok {
				continue
			}
			own, _ := operation["parameters"].([]any)
			var params []string
			for _, p := range slices.Concat(common, own) {
				if p := p.(object); p["in"] != "header" {
					params = append(params, p["in"].(string)+" "+p["name"].(string))
				}
			}
			if operation["security"] != nil {
				params = append(params, "no token")
			}
			described[strings.ToUpper(method)+" "+path] = slices.Sorted(slices.Values(params))
		}
	}
	require.Equal(t, served, described)
}

func TestOpenAPISchemasHaveExactlyTheFieldsSent(t *testing.T) {
	block := client.Block{StreamID: "1", Attributes: map[string]string{"a": "b"}, Modified: time.Unix(1, 0), Replicas: make([]client.Replica, 1), Cached: make([]client.Replica, 1), Owner: "f", OwnerEpoch: 1}
	schemas := document(t)["components"].(object)["schemas"].(object)
	for name, example := range map[string]any{
		"Error": errorJSON{Reason: "x"}, "Page": pageJSON{Partial: "x", Explain: shape.Explanation(client.Explanation{})},
		"NewStream": shape.NewStream{}, "StreamUpdate": updateJSON{}, "Stream": shape.Stream(client.Stream{ID: "1", Restoring: "x", LeaseLeft: 1}),
		"Profile": shape.Profile(client.Profile{}), "PolicyReport": shape.PolicyReport(client.PolicyReport{Breaches: make([]client.Breach, 1)}),
		"Series": series.Series{Points: make([]series.Point, 1), Spans: []series.Span{{ID: "a"}}},
		"Block":  shape.Block(block), "StoredBlock": shape.StoredBlock(block), "Ingested": ingestedJSON{},
		"Entry": entryJSON{Block: shape.Block(block)}, "Edit": editJSON{Changes: []changeJSON{{Sources: make([]sourceJSON, 1)}}},
		"Checkpoint": shape.Checkpoint(client.Checkpoint{}),
		"Lease":      shape.Lease(client.Lease{}), "AuditEntry": shape.AuditEntry(client.AuditEntry{}),
		"Status": shape.Status(client.Status{Fogs: make([]client.FogStatus, 1), Edges: make([]client.EdgeStatus, 1)}, true),
		"Scrub":  shape.Scrub(client.ScrubReport{}), "Recovery": shape.Recovery(client.RecoverReport{}), "Node": shape.Node("", client.NodeReport{}, ""),
		"Grant": grantJSON{}, "Token": shape.Token(client.Token{}), "Identity": shape.Identity(client.Identity{}), "Credentials": shape.Credentials(client.Credentials{}),
	} {
		text, err := json.Marshal(example)
		require.NoError(t, err)
		var value any
		require.NoError(t, json.Unmarshal(text, &value))
		requireFields(t, name, schemas[name].(object), value)
	}
}

func requireFields(t *testing.T, where string, schema object, value any) {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			requireFields(t, where, schema["items"].(object), item)
		}
	case object:
		if schema["additionalProperties"] != nil {
			return
		}
		properties := object{}
		parts, _ := schema["allOf"].([]any)
		for _, part := range append(parts, schema) {
			own, _ := part.(object)["properties"].(object)
			maps.Copy(properties, own)
		}
		require.Equal(t, slices.Sorted(maps.Keys(value)), slices.Sorted(maps.Keys(properties)), where)
		for name, field := range value {
			requireFields(t, where+"."+name, properties[name].(object), field)
		}
	}
}
