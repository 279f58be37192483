package workload

import (
	"bytes"
	"context"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

type memory struct {
	blocks sync.Map
	mixUp  bool
}

func (m *memory) Put(_ context.Context, n int, data []byte) error {
	m.blocks.Store(n, data)
	return nil
}

func (m *memory) Get(_ context.Context, n int, want []byte) error {
	if m.mixUp {
		n ^= 1
	}
	data, _ := m.blocks.Load(n)
	return Verify(bytes.NewReader(data.([]byte)), want)
}

func TestAStoreThatMixesUpBlocksFailsTheRun(t *testing.T) {
	for _, w := range []Workload{{SizeBytes: 100, Ops: 10}, {Get: true, SizeBytes: 100, Ops: 10, Blocks: 4}} {
		good := new(memory)
		result, err := w.Run(t.Context(), []Conn{good, good})
		require.NoError(t, err)
		require.InEpsilon(t, 100*result.OpsPerSecond, result.BytesPerSecond, 1e-9)

		_, err = w.Run(t.Context(), []Conn{&memory{mixUp: true}})
		require.ErrorIs(t, err, errMismatch)
	}
}

func TestVerifyNoticesALengthThatDiffers(t *testing.T) {
	require.ErrorIs(t, Verify(strings.NewReader("ab"), []byte("abc")), errMismatch)
	require.ErrorIs(t, Verify(strings.NewReader("abcd"), []byte("abc")), errMismatch)
}
