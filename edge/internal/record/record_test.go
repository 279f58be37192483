package record

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

const testFile FileID = 0x1_12345678

// sample returns a file of replicas of the given sizes, each with a note.
func sample(t testing.TB, sizes ...int) (file []byte, replicas []Header) {
	description, err := Describe(&model.Descriptor{Block: "b"})
	require.NoError(t, err)
	for i, size := range sizes {
		h := Header{Place: Place{testFile, uint32(len(file))}, Content: model.ContentID{byte(i)}, Stamp: -3, SizeBytes: uint32(size)}
		var body []byte
		position := func() int64 { return int64(len(file) + HeaderBytes + len(body)) }
		for part := range slices.Chunk(bytes.Repeat([]byte{byte(i)}, size), model.ChunkBytes) {
			body = AppendChunk(body, model.NewChunk(part), testFile, position())
		}
		chunkBytes := len(body)
		body, err = AppendTrailer(body, []byte("sum"), description, testFile, position())
		require.NoError(t, err)
		h.TrailerBytes = uint32(len(body) - chunkBytes)
		file = h.AppendNote(append(h.Append(file), body...), h.End())
		replicas = append(replicas, h)
	}
	return file, replicas
}

// soundIn returns the replicas that a scan finds and that verify.
func soundIn(t testing.TB, file []byte, buf []byte) (sound []Header) {
	r := bytes.NewReader(file)
	end, err := Scan(r, testFile, 0, r.Size(), func(h Header) {
		if !h.Is(Note) && h.Verify(r, buf, nil) == nil {
			sound = append(sound, h)
		}
	})
	require.NoError(t, err)
	require.GreaterOrEqual(t, end, r.Size())
	return sound
}

func TestEveryByteOfAReplicaIsCheckedAndHidesNoOther(t *testing.T) {
	file, replicas := sample(t, 5, 0, 40)
	buf := make([]byte, StrideBytes)
	require.Equal(t, replicas, soundIn(t, file, buf))
	for at := range int64(len(file)) {
		file[at] ^= 1 << (at % 8)
		want := slices.DeleteFunc(slices.Clone(replicas), func(h Header) bool { return int64(h.Offset) <= at && at < h.End() })
		require.Equal(t, want, soundIn(t, file, buf), "byte %d", at)
		file[at] ^= 1 << (at % 8)
	}
}

func TestFindsAHeaderThatStraddlesTwoSearchWindows(t *testing.T) {
	buf := make([]byte, StrideBytes)
	for size := searchBytes - 500; size < searchBytes; size += 7 {
		file, replicas := sample(t, size, 1)
		file[0]++
		file[replicas[0].End()]++ // its note
		require.Equal(t, replicas[1:], soundIn(t, file, buf))
	}
}

// FuzzPayloadFile also makes the input's first header pass its check, so that
// what lies behind that check is reached.
func FuzzPayloadFile(f *testing.F) {
	file, _ := sample(f, 5, 0, 40)
	f.Add(file)
	f.Add(file[:len(file)/2])
	buf := make([]byte, StrideBytes)
	f.Fuzz(func(t *testing.T, file []byte) {
		files := [][]byte{file}
		if len(file) >= HeaderBytes {
			h := ParseFields(file)
			h.Place = Place{File: testFile}
			files = append(files, append(h.Append(nil), file[HeaderBytes:]...))
		}
		for _, file := range files {
			for _, h := range soundIn(t, file, buf) {
				require.LessOrEqual(t, h.End(), int64(len(file)))
				trailer, err := h.ReadTrailer(bytes.NewReader(file))
				require.NoError(t, err)
				_, _ = trailer.Descriptor()
			}
		}
	})
}
