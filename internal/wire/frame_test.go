package wire

import (
	"bytes"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func sampleFrames(t testing.TB) []byte {
	var out bytes.Buffer
	w := frameWriter{dst: &out}
	require.NoError(t, w.value(kindRequest, []byte("\x04echo\x00\x00\x03\xe8"), &note{Text: "hello"}))
	w.chunk(model.NewChunk([]byte("payload")))
	require.NoError(t, w.value(kindSeal, nil, &model.Seal{SizeBytes: 7}))
	require.NoError(t, w.value(kindError|flagLast, nil, model.Errorf(model.Conflict, "taken").Because(model.Exists)))
	require.NoError(t, w.flush())
	return out.Bytes()
}

func TestACutFrameIsNeverReturned(t *testing.T) {
	whole := sampleFrames(t)
	for cut := range len(whole) {
		r := frameReader{src: bytes.NewReader(whole[:cut]), maxBytes: MaxMessageBytes}
		returned := 0
		for f, err := r.read(); err == nil; f, err = r.read() {
			returned += headerBytes + len(f.body)
		}
		require.LessOrEqual(t, returned, cut)
	}
}

func TestAClaimedLengthAllocatesNothing(t *testing.T) {
	r := frameReader{src: bytes.NewReader(appendHeader(nil, kindMessage, MaxMessageBytes, 0)), maxBytes: MaxMessageBytes}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := r.read()
	runtime.ReadMemStats(&after)
	require.Error(t, err)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(MaxMessageBytes/4))
}

// FuzzFrames checks that whatever is accepted is exactly what a writer would
// have sent, and that the parsers of the bodies survive it.
func FuzzFrames(f *testing.F) {
	f.Add(sampleFrames(f))
	f.Add(appendHeader(nil, kindReply, MaxMessageBytes, 0))
	f.Add([]byte("GET / HTTP/1.1\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		// A checksum would hide the bodies' parsers from a fuzzer, so feed them directly.
		if name, _, body, ok := parseRequest(data); ok {
			require.Equal(t, len(data), 5+len(name)+len(body))
		}
		require.Error(t, remoteError(data))

		r := frameReader{src: bytes.NewReader(data), maxBytes: MaxMessageBytes}
		defer r.release()
		var again []byte
		for fr, err := r.read(); err == nil; fr, err = r.read() {
			if fr.last {
				fr.kind |= flagLast
			}
			again = append(appendHeader(again, fr.kind, len(fr.body), model.Checksum(fr.body)), fr.body...)
		}
		require.True(t, bytes.HasPrefix(data, again))
	})
}
