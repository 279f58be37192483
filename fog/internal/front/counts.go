package front

import "sync/atomic"

// FilterCounts says how well the filters have steered this fog's searches. Each
// counts catalogs.
type FilterCounts struct {
	Skipped atomic.Int64
	// Hits and FalsePositives were asked, and had a match or none.
	Hits, FalsePositives atomic.Int64
}

// note counts the first answer of a catalog that the filters let through.
func (c *FilterCounts) note(a answer) {
	switch {
	case a.err != nil:
	case len(a.matches.Blocks)+len(a.matches.Streams)+len(a.matches.Next) > 0:
		c.Hits.Add(1)
	default:
		c.FalsePositives.Add(1)
	}
}
