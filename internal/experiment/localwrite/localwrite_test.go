package localwrite

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOwnershipMovesOnlyOnceEnabled(t *testing.T) {
	var out strings.Builder
	dir := t.TempDir()
	require.NoError(t, Run(t.Context(), Options{BlockBytes: 2 << 20, Writes: 2, Dir: dir}, &out))
	for _, row := range []string{`move disabled +fog-1`, `move enabled +fog-2`, `2nd round +fog-2`} {
		assert.Len(t, regexp.MustCompile(row).FindAllString(out.String(), -1), len(trials), out.String())
	}
	assert.FileExists(t, filepath.Join(dir, "localwrite.svg"))
}
