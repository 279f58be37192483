//go:build linux

package files_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/gateway/files"
	"github.com/elfstore/elfstore/sim"
	"github.com/elfstore/elfstore/test/posix"
)

var seeds = flag.Uint64("seeds", 4, "how many seeds of random calls to run")

func TestRandomCallsMatchALocalDirectory(t *testing.T) {
	f := sim.New(t, sim.Options{})
	here, there := f.Client().Client, f.Fogs()[1].Client().Client
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			stream := fmt.Sprint("s", seed)
			_, err := here.CreateStream(t.Context(), stream, nil)
			require.NoError(t, err)
			posix.Check(t, seed, 400, newTree(t, here, stream, files.Options{}), newTree(t, there, stream, files.Options{}))
			require.NoError(t, here.DropStream(t.Context(), stream))
		})
	}
}
