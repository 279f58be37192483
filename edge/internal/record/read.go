package record

import (
	"bytes"
	"errors"
	"io"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// ErrDamaged says that bytes are missing or fail their check.
var ErrDamaged = errors.New("bytes are missing or fail their checksum")

// readChecked fills buf, and returns what precedes its check, with their CRC.
func readChecked(r io.ReaderAt, file FileID, position int64, buf []byte) (model.Chunk, error) {
	if err := readFull(r, position, buf); err != nil {
		return model.Chunk{}, err
	}
	return checked(file, position, buf)
}

func readFull(r io.ReaderAt, position int64, buf []byte) error {
	switch n, err := r.ReadAt(buf, position); {
	case n == len(buf):
		return nil
	case errors.Is(err, io.EOF):
		return ErrDamaged
	default:
		return err
	}
}

func checked(file FileID, position int64, buf []byte) (model.Chunk, error) {
	c := model.NewChunk(buf[:len(buf)-CheckBytes])
	if c.CRC^tag(file, position) != be.Uint32(buf[len(c.Data):]) {
		return model.Chunk{}, ErrDamaged
	}
	return c, nil
}

// Run is consecutive chunks that have been read, and are yet to be verified.
type Run struct {
	file     FileID
	position int64
	rest     []byte
}

// ReadRun reads as many chunks, from first and before end, as buf has strides. If
// that fails it reads the first alone, so that damage costs no chunk before it.
func (h *Header) ReadRun(r io.ReaderAt, first, end int64, buf []byte) (Run, error) {
	chunks := min(end-first, int64(len(buf)/StrideBytes))
	sizeBytes := min(int64(h.SizeBytes)-first*model.ChunkBytes, chunks*model.ChunkBytes) + chunks*CheckBytes
	run := Run{file: h.File, position: int64(h.Offset) + HeaderBytes + first*StrideBytes, rest: buf[:sizeBytes]}
	switch err := readFull(r, run.position, run.rest); {
	case err == nil:
		return run, nil
	case chunks > 1:
		return h.ReadRun(r, first, first+1, buf)
	default:
		return Run{}, err
	}
}

// Empty reports whether every chunk has been returned.
func (r *Run) Empty() bool { return len(r.rest) == 0 }

// Next verifies and returns the next chunk.
func (r *Run) Next() (model.Chunk, error) {
	n := min(len(r.rest), StrideBytes)
	c, err := checked(r.file, r.position, r.rest[:n])
	if err == nil {
		r.position, r.rest = r.position+int64(n), r.rest[n:]
	}
	return c, err
}

// Trailer is a replica's verified trailer.
type Trailer struct {
	Digest      []byte
	description []byte
}

// ReadTrailer reads and verifies the trailer.
func (h *Header) ReadTrailer(r io.ReaderAt) (Trailer, error) {
	c, err := readChecked(r, h.File, h.End()-int64(h.TrailerBytes), make([]byte, h.TrailerBytes))
	if err != nil {
		return Trailer{}, err
	}
	split := 1 + int(c.Data[0])
	if split > len(c.Data) {
		return Trailer{}, ErrDamaged
	}
	t := Trailer{description: c.Data[split:]}
	if split > 1 {
		t.Digest = c.Data[1:split:split]
	}
	return t, nil
}

// Descriptor decodes the descriptor, as it was when the replica was written.
func (t Trailer) Descriptor() (model.Descriptor, error) {
	var d model.Descriptor
	if codec.Unmarshal(t.description, &d) != nil {
		return model.Descriptor{}, ErrDamaged
	}
	return d, nil
}

// Verify reads the whole replica, through a buf of StrideBytes. It calls pace,
// unless nil, before each chunk.
func (h *Header) Verify(r io.ReaderAt, buf []byte, pace func(sizeBytes int) error) error {
	if _, err := readChecked(r, h.File, int64(h.Offset), buf[:HeaderBytes]); err != nil {
		return err
	}
	for i := range h.Chunks() {
		if pace != nil {
			if err := pace(int(min(h.SizeBytes, model.ChunkBytes))); err != nil {
				return err
			}
		}
		run, err := h.ReadRun(r, i, i+1, buf)
		if err == nil {
			_, err = run.Next()
		}
		if err != nil {
			return err
		}
	}
	_, err := h.ReadTrailer(r)
	return err
}

const searchBytes = 32 << 10

// Scan visits the sound headers between two positions, in order, and reads no
// payload unless it must search past damage. It returns the position at which
// the next record may go: past the file's size if the last one was cut short.
func Scan(r io.ReaderAt, file FileID, position, sizeBytes int64, visit func(Header)) (int64, error) {
	var raw [HeaderBytes]byte
	var window []byte
	for position+HeaderBytes <= sizeBytes {
		n, err := r.ReadAt(raw[:], position)
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		h, ok := parseHeader(raw[:n], file, position)
		switch {
		case ok && h.Is(Note):
			visit(h)
			position += HeaderBytes
		case ok:
			visit(h)
			position = h.End()
		case file.Single() && position == 0:
			return sizeBytes, nil // an upload that never finished
		default:
			if window == nil {
				window = make([]byte, searchBytes)
			}
			if position, err = search(r, file, position+1, sizeBytes, window); err != nil {
				return 0, err
			}
		}
	}
	return max(position, sizeBytes), nil
}

// search returns the position of the next sound header, or sizeBytes.
func search(r io.ReaderAt, file FileID, position, sizeBytes int64, window []byte) (int64, error) {
	magic := be.AppendUint64(nil, uint64(file))
	for ; position < sizeBytes; position += int64(len(window) - HeaderBytes) {
		n, err := r.ReadAt(window, position)
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		for at := 0; ; at++ {
			i := bytes.Index(window[at:n], magic)
			if i < 0 {
				break
			}
			at += i
			if _, ok := parseHeader(window[at:n], file, position+int64(at)); ok {
				return position + int64(at), nil
			}
		}
	}
	return sizeBytes, nil
}
