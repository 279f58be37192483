//go:build linux

package files_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/test/posix"
)

var seeds = flag.Uint64("seeds", 4, "how many seeds of random calls to run")

// The seeds run at once, each in a directory of its own, so that they also contend
// for the tree.
func TestRandomCallsMatchALocalDirectory(t *testing.T) {
	_, here, there := twoSites(t)
	for seed := range *seeds {
		dir := fmt.Sprint("seed", seed)
		t.Run(dir, func(t *testing.T) {
			t.Parallel()
			require.NoError(t, here.Mkdir(dir, 0o755))
			posix.Check(t, seed, 400, here.in(dir), there.in(dir))
		})
	}
}

func (t tree) in(dir string) *tree {
	t.base += "/" + dir
	return &t
}
