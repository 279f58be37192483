package compute

import (
	"io"

	"github.com/elfstore/elfstore/internal/model"
)

// ChunkReader reads the chunks that Next yields as bytes.
type ChunkReader struct {
	Next func() (model.Chunk, error)
	data []byte
}

func (r *ChunkReader) Read(p []byte) (int, error) {
	if len(r.data) == 0 {
		chunk, err := r.Next()
		if err != nil {
			return 0, err
		}
		r.data = chunk.Data
	}
	n := copy(p, r.data)
	r.data = r.data[n:]
	return n, nil
}

// Zeros returns a reader of a hole.
func Zeros(sizeBytes int64) io.Reader { return io.LimitReader(zeros{}, sizeBytes) }

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}
