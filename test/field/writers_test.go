package field_test

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// writers put new blocks in the background, whatever happens.
type writers struct {
	*field
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu    sync.Mutex
	tried map[string][]byte
	seqs  map[string]uint64 // of those acknowledged
}

func (f *field) startWriters(pause time.Duration, clients ...*sim.Client) *writers {
	ctx, cancel := context.WithCancel(f.ctx)
	w := &writers{field: f, cancel: cancel, tried: map[string][]byte{}, seqs: map[string]uint64{}}
	for _, c := range clients {
		w.running.Go(func() {
			for i := 1; ctx.Err() == nil; i++ {
				id := fmt.Sprint(c.Config.Name, "-", i)
				data := bytesOf(id, 2<<10)
				if i%16 == 0 {
					data = bytesOf(id, 300<<10)
				}
				block, err := c.PutBlock(ctx, stream, id, bytes.NewReader(data), nil)
				w.mu.Lock()
				if w.tried[id] = data; err == nil {
					w.seqs[id] = block.Seq
				}
				w.mu.Unlock()
				time.Sleep(pause)
			}
		})
	}
	return w
}

func (w *writers) acknowledged() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.seqs)
}

func (w *writers) awaitMore(count int) {
	w.t.Helper()
	goal := w.acknowledged() + count
	w.eventually(func() error {
		return unless(w.acknowledged() >= goal, "%d of %d puts were acknowledged", w.acknowledged(), goal)
	})
}

func (w *writers) stop() {
	w.cancel()
	w.running.Wait()
}

// requireKept checks, once they have stopped, that every acknowledged block is
// there under its own sequence number. One that was not may be there or not.
func (w *writers) requireKept() {
	w.t.Helper()
	w.settle()
	for id, data := range w.tried {
		seq, acknowledged := w.seqs[id]
		if !acknowledged {
			// Putting it again decides the matter, whichever way it had gone.
			_, err := w.client.PutBlock(w.ctx, stream, id, bytes.NewReader(data), nil)
			require.NoError(w.t, err)
		} else {
			require.Equal(w.t, seq, w.stat(id).Seq, id)
		}
		w.want[id] = data
	}
	var last client.Block
	for _, block := range w.list() {
		require.Greater(w.t, block.Seq, last.Seq)
		last = block
	}
	w.requireIntact()
}
