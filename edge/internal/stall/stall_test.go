package stall

import (
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
)

func TestOneHungReadShowsAmongOthersThatSucceed(t *testing.T) {
	entered, release := make(chan struct{}), make(chan struct{})
	fs := Watch(errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileReadAt {
			close(entered)
			<-release
		}
		return nil
	})))
	f, err := fs.Create("file", vfs.WriteCategoryUnspecified)
	require.NoError(t, err)
	require.Zero(t, fs.Stuck(time.Hour), "an idle disk is not stuck")

	done := make(chan struct{})
	go func() {
		defer close(done)
		_, _ = f.ReadAt(make([]byte, 1), 0)
	}()
	<-entered
	for i := range time.Duration(5) {
		require.NoError(t, f.SyncData())
		require.Equal(t, i*time.Second, fs.Stuck(2*time.Hour+i*time.Second))
	}
	close(release)
	<-done
	require.Zero(t, fs.Stuck(3*time.Hour))
}
