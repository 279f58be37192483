package kit

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/sim"
)

func TestABlockThatIsWrittenAgainIsShownWithoutItsHash(t *testing.T) {
	ctx, c := t.Context(), &Call{Client: sim.New(t, sim.Options{Fogs: 1}).Client().Client}
	_, err := c.Client.CreateStream(ctx, "s", nil)
	require.NoError(t, err)
	_, err = c.Client.PutBlock(ctx, "s", "log", strings.NewReader("a"), nil)
	require.NoError(t, err)
	older, err := c.Client.WriteAt(ctx, "s", "log", 1, strings.NewReader("b"), nil)
	require.NoError(t, err)
	newer, err := c.Client.WriteAt(ctx, "s", "log", 2, strings.NewReader("c"), nil)
	require.NoError(t, err)

	shown, err := c.Hash(ctx, older)
	require.NoError(t, err)
	require.Equal(t, older, shown)
	shown, err = c.Hash(ctx, newer)
	require.NoError(t, err)
	require.Equal(t, fmt.Sprintf("%x", sha256.Sum256([]byte("abc"))), shown.SHA256)
}
