package field_test

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/sim"
)

// idleForAnHour passes an hour in the steps of the default heartbeat.
func (f *field) idleForAnHour() {
	for range time.Hour / (5 * time.Second) {
		f.Advance(5 * time.Second)
		time.Sleep(2 * time.Millisecond)
	}
	f.settle()
}

func TestAnIdleEdgeWritesNothingToItsCard(t *testing.T) {
	t.Parallel()
	// The simulated disk counts every write; the real one has the index too.
	for name, dir := range map[string]string{"simulated": "", "real": t.TempDir()} {
		t.Run(name, func(t *testing.T) {
			f := start(t, sim.Options{Fogs: 1, Dir: dir}, defaults)
			f.fill(5, 1000)
			f.remove("b0")
			edge := f.Edges()[0]
			state := func() (files []string) {
				if d := edge.Disk(); d != nil {
					return []string{fmt.Sprint(d.Counters().WrittenBytes, " bytes, syncs: ", d.Counters().Syncs)}
				}
				require.NoError(t, filepath.Walk(edge.Dir(), func(path string, info fs.FileInfo, err error) error {
					if err == nil {
						files = append(files, fmt.Sprint(path, info.Size(), info.ModTime()))
					} else if errors.Is(err, fs.ErrNotExist) {
						return nil
					}
					return err
				}))
				return files
			}
			// The lazy marks and the delete are written first, however slow the disk is.
			f.eventually(func() error {
				before := state()
				f.idleForAnHour()
				after := state()
				return unless(slices.Equal(before, after), "an idle hour changed %v to %v", before, after)
			})
			before := state()
			f.idleForAnHour()
			require.Equal(t, before, state())
			f.requireIntact()
		})
	}
}
