// Package shape gives the client's results their JSON form, which elfctl --json and
// the HTTP API share. Scripts rely on the field names: add, but never rename.
//
// An empty map or list is never null.
package shape

func object[V any](m map[string]V) map[string]V {
	if m == nil {
		return map[string]V{}
	}
	return m
}

func array[T any](s []T) []T {
	if s == nil {
		return []T{}
	}
	return s
}
