package fog

import "net/http"

// Metrics returns a handler that serves this fog's metrics to Prometheus. It
// checks no token.
func (f *Fog) Metrics() http.Handler { return f.parts.monitor.Handler() }
