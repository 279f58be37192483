package wire

import (
	"context"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/bulk"
	"github.com/elfstore/elfstore/internal/model"
)

// tally is a loan that counts its holders.
type tally struct{ holders, loans atomic.Int32 }

func (l *tally) Keep()    { l.holders.Add(1); l.loans.Add(1) }
func (l *tally) Release() { l.holders.Add(-1) }

func (l *tally) chunk(data []byte) model.Chunk {
	c := model.NewChunk(data)
	c.Loan = l
	return c
}

func (l *tally) requireReturned(t *testing.T) {
	t.Helper()
	require.Positive(t, l.loans.Load())
	require.Eventually(t, func() bool { return l.holders.Load() == 0 }, patience, time.Millisecond)
}

func TestChunksAndMessagesKeepTheirOrderWithParcelsOrWithout(t *testing.T) {
	type item struct {
		kind byte
		crc  uint32
	}
	r := newRig()
	received := make(chan []item, 1)
	custom.HandleStream(r.mux, func(_ context.Context, n *note, c *Call) (*note, error) {
		var items []item
		f, err := c.next()
		for ; err == nil && f.kind != kindSeal; f, err = c.next() {
			items = append(items, item{f.kind, f.crc})
		}
		received <- items
		return n, err
	})
	r.serve(t)
	parcels, plain, loan := r.dial(t), r.dial(t), new(tally)
	plain.conn.parcelChunks = 0
	sizes := []int{1, 3000, smallBytes + 1, model.ChunkBytes - 1, model.ChunkBytes, model.ChunkBytes, model.ChunkBytes}
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 0))
		call, err := custom.Open(t.Context(), []*Session{parcels, parcels, plain}[seed%3], &note{})
		require.NoError(t, err)
		var sent []item
		for range 60 {
			if rng.IntN(6) == 0 {
				require.NoError(t, call.Queue(nil))
				sent = append(sent, item{kindMessage, model.Checksum([]byte{0xc0})})
				continue
			}
			chunk := loan.chunk(randomBytes(sizes[rng.IntN(len(sizes))]))
			if rng.IntN(2) == 0 {
				chunk.Loan = nil
			}
			require.NoError(t, call.WriteChunk(chunk))
			sent = append(sent, item{kindChunk, chunk.CRC})
		}
		require.NoError(t, call.WriteSeal(model.Seal{}))
		require.NoError(t, call.Finish(nil))
		require.Equal(t, sent, await(t, received), "seed %d", seed)
	}
	loan.requireReturned(t)
}

func TestAChunkThatIsKeptOutlastsItsCall(t *testing.T) {
	s := newRig().start(t)
	var kept []model.Chunk
	for _, size := range []int64{3<<20 + 1, 3<<20 + 2} {
		call, err := download.Open(t.Context(), s, &note{Size: size})
		require.NoError(t, err)
		p := call.Payload()
		for chunk, err := p.Next(); err != io.EOF; chunk, err = p.Next() { //nolint:errorlint // only a bare EOF ends a payload
			require.NoError(t, err)
			if len(chunk.Data) == model.ChunkBytes && len(kept) < 20 {
				chunk.Loan.Keep()
				kept = append(kept, chunk)
			}
		}
		require.NoError(t, call.Finish(nil))
	}
	require.Len(t, kept, 20)
	for _, chunk := range kept {
		require.Equal(t, chunk.CRC, model.Checksum(chunk.Data))
		chunk.Loan.Release()
	}
}

func TestAWriterThatWaitsForCreditIsFreedAndReturnsItsLoans(t *testing.T) {
	for name, end := range map[string]func(*rig, context.CancelFunc, chan struct{}){
		"by its context":           func(_ *rig, cancel context.CancelFunc, _ chan struct{}) { cancel() },
		"by a broken connection":   func(r *rig, _ context.CancelFunc, _ chan struct{}) { r.fog.Reset() },
		"by a handler that leaves": func(_ *rig, _ context.CancelFunc, leave chan struct{}) { close(leave) },
	} {
		t.Run(name, func(t *testing.T) {
			r, leave := newRig(), make(chan struct{})
			custom.HandleStream(r.mux, func(ctx context.Context, _ *note, c *Call) (*note, error) {
				select {
				case <-leave:
				case <-ctx.Done():
				}
				c.UntilHangup(ctx) // so that the stream is no longer read frame by frame
				return nil, model.Errorf(model.Conflict, "not wanted")
			})
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			s := r.start(t)
			call, err := custom.Open(ctx, s, &note{})
			require.NoError(t, err)
			loan, failed := new(tally), make(chan error)
			go func() {
				var err error
				for chunk := loan.chunk(make([]byte, model.ChunkBytes)); err == nil; {
					err = call.WriteChunk(chunk)
				}
				call.Close()
				failed <- err
			}()
			blocked := int32(s.Welcome().WindowChunks/narrowChunks*narrowChunks + narrowChunks)
			require.Eventually(t, func() bool { return loan.loans.Load() == blocked }, patience, time.Millisecond)
			end(r, cancel, leave)
			require.Error(t, await(t, failed))
			loan.requireReturned(t)
		})
	}
}

func TestARefusalInMidParcelReachesAWriterWithoutCredit(t *testing.T) {
	r := newRig()
	s := r.start(t)
	s.conn.parcelChunks = min(int(s.Welcome().WindowChunks)/2, bulk.MaxChunks) // as on loopback
	require.NoError(t, put(t.Context(), s, randomBytes(model.ChunkBytes)), "which leaves the window one chunk short")
	call, err := upload.Open(t.Context(), s, &note{Size: -1})
	require.NoError(t, err)
	defer call.Close()
	for damaged := (model.Chunk{Data: make([]byte, model.ChunkBytes)}); err == nil; {
		err = call.WriteChunk(damaged)
	}
	require.ErrorContains(t, err, "damaged in transit")
}
