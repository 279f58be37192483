package chaos

import (
	"testing"
	"time"
)

func TestTheChecksCatchReadsOfInvalidatedRegions(t *testing.T) {
	t.Parallel()
	requireCaught(t, Options{InvalidReads: true, Faults: []string{"cut-site"}, Duration: 2 * time.Second}, "cell .* is not linearizable")
}
