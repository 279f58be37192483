package wire

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/bulk"
)

// trickle is a connection that yields its bytes in pieces of random sizes.
type trickle struct {
	net.Conn
	data *bytes.Reader
	rng  *rand.Rand
}

func (t trickle) Read(p []byte) (int, error) {
	return t.data.Read(p[:min(len(p), 1+t.rng.IntN(1<<t.rng.IntN(20)))])
}

func (trickle) RemoteAddr() net.Addr { return nil }

func receiving(data []byte, windowChunks int, seed uint64) *sessionConn {
	return newSessionConn(trickle{data: bytes.NewReader(data), rng: rand.New(rand.NewPCG(seed, 0))}, windowChunks, 0)
}

func muxFrame(kind byte, stream uint32, body []byte) []byte {
	h := newMuxHeader(kind, stream, len(body))
	return append(h[:], body...)
}

func opening(stream uint32) []byte {
	h := newMuxHeader(typeWindow, stream, 1<<20)
	h[3] = flagOpen
	return h[:]
}

func TestParcelsAndCreditsGoToTheirLaneAndYamuxSeesTheRest(t *testing.T) {
	sizes := []int{1, directBytes - muxHeaderBytes, directBytes, chunkFrameBytes, bulk.MaxChunks * chunkFrameBytes}
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 1))
		sent, shown, credit := opening(1), opening(1), 0
		var parcels [][]byte
		for range 12 {
			switch body := randomBytes(sizes[rng.IntN(len(sizes))]); rng.IntN(4) {
			case 0:
				sent, shown = append(sent, muxFrame(typeData, 1, body)...), append(shown, muxFrame(typeData, 1, body)...)
			case 1:
				sent, parcels = append(sent, muxFrame(typeParcel, 1, body)...), append(parcels, body)
			case 2:
				sent = append(sent, muxFrame(typeParcel, 3, body)...) // of a stream that has closed
			case 3:
				h := newMuxHeader(typeCredit, 1, 5)
				sent, credit = append(sent, h[:]...), credit+5
			}
		}
		c := receiving(sent, 1000, seed)
		got, err := io.ReadAll(c)
		require.NoError(t, err)
		require.True(t, bytes.Equal(shown, got), "seed %d", seed)
		l := c.lanes.find(1)
		require.Equal(t, credit, l.credit, "seed %d", seed)
		require.True(t, slices.EqualFunc(parcels, l.arrived, func(want []byte, a arrival) bool {
			return bytes.Equal(want, a.buffer.Bytes[:a.sizeBytes])
		}), "seed %d", seed)
	}
}

func TestAPeerThatBreaksALimitLosesItsConnection(t *testing.T) {
	var crowd []byte
	for id := range uint32(maxLanes + 1) {
		crowd = append(crowd, opening(id)...)
	}
	huge := newMuxHeader(typeParcel, 1, 1<<30)
	for want, sent := range map[string][]byte{
		"more than its window": slices.Concat(opening(1), bytes.Repeat(muxFrame(typeParcel, 1, []byte{0}), 9)),
		"1073741824 bytes":     slices.Concat(opening(1), huge[:]),
		"too many streams":     crowd,
	} {
		_, err := io.ReadAll(receiving(sent, 8, 0))
		require.ErrorContains(t, err, want)
	}
}

// FuzzIntake checks that no lane ever holds more than its window, and that
// whatever is read from a parcel is a chunk.
func FuzzIntake(f *testing.F) {
	chunks := append(appendHeader(nil, kindChunk, 1, 0x527d5351), 0)
	f.Add(slices.Concat(opening(1), muxFrame(typeParcel, 1, slices.Concat(chunks, chunks)), muxFrame(typeData, 1, []byte("x"))))
	f.Add(slices.Concat(opening(1), muxFrame(typeParcel, 1, chunks[:5]), muxFrame(typeCredit, 1, nil)))
	f.Fuzz(func(t *testing.T, data []byte) {
		const windowChunks = 8
		c := receiving(data, windowChunks, 0)
		c.out.err = net.ErrClosed // credit has nowhere to go
		_, _ = io.ReadAll(c)
		for _, l := range c.lanes.byID {
			require.LessOrEqual(t, len(l.arrived), windowChunks)
			r := frameReader{src: bytes.NewReader(bytes.Repeat(appendHeader(nil, kindParcel, 0, 0), windowChunks+1)), lane: l}
			for fr, err := r.read(); err == nil; fr, err = r.read() {
				require.Equal(t, kindChunk, fr.kind)
			}
			r.release()
		}
	})
}
