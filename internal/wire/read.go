package wire

import (
	"io"
	"slices"

	"github.com/elfstore/elfstore/internal/bulk"
	"github.com/elfstore/elfstore/internal/model"
)

var errParcel = model.Errorf(model.Invalid, "a parcel of chunks is missing or malformed")

// frameReader reads frames. A body is valid until the next read or release.
type frameReader struct {
	src      io.Reader
	lane     *lane // nil outside a session
	maxBytes uint32
	header   [headerBytes]byte
	small    []byte
	large    *bulk.Buffer
	parcel   arrival
	unread   []byte // of the parcel
}

func (r *frameReader) read() (f frame, err error) {
	if len(r.unread) == 0 {
		r.release()
		if f, err = r.fromStream(); err == nil && f.kind == kindParcel {
			err = r.openParcel()
		}
	}
	if len(r.unread) > 0 {
		f, err = r.fromParcel()
	}
	if err != nil {
		return frame{}, err
	}
	if model.Checksum(f.body) != f.crc {
		return frame{}, model.Errorf(model.Unavailable, "bytes were damaged in transit; try again").Because(model.Unreachable)
	}
	return f, nil
}

func (r *frameReader) fromStream() (frame, error) {
	if _, err := io.ReadFull(r.src, r.header[:]); err != nil {
		return frame{}, err
	}
	f, size, err := parseHeader(r.header[:], r.maxBytes)
	switch {
	case err != nil:
		return f, err
	case size <= smallBytes:
		r.small = slices.Grow(r.small[:0], size)
		f.body = r.small[:size]
	case size <= model.ChunkBytes:
		r.large = bulk.Take(size)
		f.body = r.large.Bytes[:size]
	default:
		// Memory follows the bytes that arrive, not the length that is claimed.
		if f.body, err = io.ReadAll(io.LimitReader(r.src, int64(size))); err == nil && len(f.body) < size {
			err = io.ErrUnexpectedEOF
		}
		return f, err
	}
	_, err = io.ReadFull(r.src, f.body)
	return f, err
}

func (r *frameReader) openParcel() error {
	if r.lane != nil {
		if a, ok := r.lane.take(); ok {
			r.parcel, r.unread = a, a.buffer.Bytes[:a.sizeBytes]
			return nil
		}
	}
	return errParcel
}

func (r *frameReader) fromParcel() (frame, error) {
	if len(r.unread) < headerBytes {
		return frame{}, errParcel
	}
	f, size, err := parseHeader(r.unread, model.ChunkBytes)
	if err != nil {
		return f, err
	}
	rest := r.unread[headerBytes:]
	if f.kind != kindChunk || size > len(rest) {
		return f, errParcel
	}
	f.body, f.loan, r.unread = rest[:size:size], r.parcel.buffer, rest[size:]
	return f, nil
}

// release drops the rest of a parcel, too.
func (r *frameReader) release() {
	if r.large != nil {
		r.large.Release()
		r.large = nil
	}
	if r.parcel.buffer != nil {
		r.lane.done(r.parcel, false)
		r.parcel, r.unread = arrival{}, nil
	}
}
