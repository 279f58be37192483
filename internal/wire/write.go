package wire

import (
	"io"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// frameWriter gathers frames until flush, so that a small call is one write.
type frameWriter struct {
	dst    io.Writer
	lane   *lane // nil if the peer takes no parcels
	buf    []byte
	small  []byte
	parcel *parcel
	marked int // where the frame that marks the parcel ends in buf
}

// value queues a frame whose body is prefix and then the msgpack of v.
func (w *frameWriter) value(kind byte, prefix []byte, v any) error {
	start := len(w.buf)
	buf := append(w.buf, make([]byte, headerBytes)...)
	buf, err := codec.Append(append(buf, prefix...), v)
	if err != nil {
		return model.Errorf(model.Internal, "cannot encode %T: %w", v, err)
	}
	body := buf[start+headerBytes:]
	if len(body) > MaxMessageBytes {
		return model.Errorf(model.Invalid, "a message of %d bytes is past the limit of 4 MiB", len(body))
	}
	appendHeader(buf[:start], kind, len(body), model.Checksum(body))
	w.buf = buf
	return nil
}

// chunk must not be called on a writer that is full.
func (w *frameWriter) chunk(c model.Chunk) {
	fits := len(c.Data) <= model.ChunkBytes // the peer will refuse one that does not
	if w.parcel == nil && w.lane != nil && fits && len(w.buf)+len(c.Data) > smallBytes {
		w.buf = appendHeader(w.buf, kindParcel, 0, 0)
		w.parcel, w.marked = newParcel(w.lane.conn.parcelChunks), len(w.buf)
	}
	if w.parcel != nil && fits && len(w.buf) == w.marked {
		w.parcel.add(c)
	} else {
		w.buf = append(appendHeader(w.buf, kindChunk, len(c.Data), c.CRC), c.Data...)
	}
}

// full reports whether enough chunks have gathered for a write.
func (w *frameWriter) full() bool {
	return w.parcel != nil && w.parcel.full() || len(w.buf) >= narrowBytes
}

func (w *frameWriter) flush() error {
	if len(w.buf) == 0 {
		return nil
	}
	defer w.release()
	if p := w.parcel; p != nil {
		w.parcel = nil
		if err := w.lane.attach(p); err != nil {
			return err
		}
		defer func() { w.lane.attached.Swap(nil).release() }() // if the write never began
	}
	_, err := w.dst.Write(w.buf)
	return err
}

func (w *frameWriter) release() {
	w.parcel.release()
	if cap(w.buf) <= 2*smallBytes {
		w.small = w.buf
	}
	w.buf, w.parcel = w.small[:0], nil
}
