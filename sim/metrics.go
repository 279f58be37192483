package sim

import (
	"net/http"

	"github.com/elfstore/elfstore/fog"
)

// Metrics serves the metrics of a running fog. For any other node it answers 404.
func (n *Node) Metrics() http.Handler {
	if f, ok := n.state.Load().server.(*fog.Fog); ok {
		return f.Metrics()
	}
	return http.NotFoundHandler()
}
