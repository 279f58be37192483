package surface

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
)

type object = map[string]any

// The gateway's own test holds this file to its routes.
func TestNoRouteParameterOrFieldGoes(t *testing.T) {
	text, err := os.ReadFile(checkout + "internal/gateway/httpapi/openapi.yaml")
	require.NoError(t, err)
	var spec struct {
		Paths      map[string]object
		Components map[string]object
	}
	require.NoError(t, yaml.Unmarshal(text, &spec))

	var lines []string
	// walk lists the parameters and fields below a node. A named schema has lines of its own.
	var walk func(place string, node any)
	walk = func(place string, node any) {
		switch node := node.(type) {
		case []any:
			for _, item := range node {
				walk(place, item)
			}
		case object:
			if ref, _ := node["$ref"].(string); strings.HasPrefix(ref, "#/components/parameters/") {
				node = spec.Components["parameters"][ref[strings.LastIndex(ref, "/")+1:]].(object)
			}
			if in, ok := node["in"].(string); ok && in != "path" {
				lines = append(lines, fmt.Sprint(place, " ", in, " ", node["name"]))
			}
			for key, value := range node {
				if key != "properties" {
					walk(place, value)
					continue
				}
				for field, schema := range value.(object) {
					lines = append(lines, place+" ."+field)
					walk(place+" ."+field, schema)
				}
			}
		}
	}
	for path, item := range spec.Paths {
		for method, operation := range item {
			if _, ok := operation.(object); ok {
				route := path + " " + strings.ToUpper(method)
				lines = append(lines, route)
				walk(route, []any{item["parameters"], operation})
			}
		}
	}
	for name, schema := range spec.Components["schemas"] {
		walk(name, schema)
	}
	hold(t, "http", lines)
}
