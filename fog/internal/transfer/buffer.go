package transfer

import (
	"io"

	"github.com/elfstore/elfstore/internal/model"
)

// Buffer holds a small payload, so that it can be sent more than once.
type Buffer struct {
	chunks []model.Chunk
	seal   model.Seal
	next   int
}

// NewBuffer reads a whole payload of a known size.
func NewBuffer(p model.Payload, sizeBytes int64) (*Buffer, error) {
	b, data := new(Buffer), make([]byte, 0, sizeBytes)
	for {
		chunk, err := p.Next()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
			b.seal = p.Seal()
			return b, nil
		} else if err != nil {
			return nil, err
		}
		data = append(data, chunk.Data...)
		b.chunks = append(b.chunks, model.Chunk{Data: data[len(data)-len(chunk.Data):], CRC: chunk.CRC})
	}
}

// Next implements model.Payload.
func (b *Buffer) Next() (model.Chunk, error) {
	if b.next == len(b.chunks) {
		return model.Chunk{}, io.EOF
	}
	b.next++
	return b.chunks[b.next-1], nil
}

// Seal implements model.Payload.
func (b *Buffer) Seal() model.Seal { return b.seal }

func (b *Buffer) rewind() { b.next = 0 }
