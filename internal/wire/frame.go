// Package wire carries typed calls and checksummed payloads between nodes and
// clients. Package proto lists the calls.
//
// A connection opens with the four bytes "ELFS" and a Hello frame, answered by
// "ELFS" and a Welcome or error frame. From then on it is a yamux session, on
// which either end may open streams. A stream carries one call after another:
//
//	caller:  request  (message | chunk | seal)*
//	callee:           (message | chunk | seal)*  (reply | error)
//
// Every frame has the same shape, with integers big-endian:
//
//	+------+----------+-------------+------+
//	| kind | length:4 | CRC32C:4    | body |
//	+------+----------+-------------+------+
//
// A request's body is the method name's length (1 byte), the name, the caller's
// timeout in milliseconds (4 bytes, 0 for none) and msgpack. A chunk's body is
// raw bytes. All other bodies are msgpack. The end of a connection is never the
// end of a call or a payload: only a reply or a seal is.
package wire

import (
	"encoding/binary"
	"io"
	"slices"
	"sync"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// MaxMessageBytes bounds every frame but a chunk.
const MaxMessageBytes = 4 << 20

const (
	kindRequest byte = iota + 1
	kindMessage
	kindChunk
	kindSeal
	kindReply
	kindError

	// flagLast on a reply or error tells the caller not to reuse the stream.
	flagLast byte = 0x80
)

const (
	headerBytes = 9
	// smallBytes is the largest buffer that a stream keeps between frames.
	smallBytes = 8 << 10
)

type readBuffer [model.ChunkBytes]byte

var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

type frame struct {
	kind byte
	last bool
	crc  uint32
	body []byte
}

// frameReader reads frames. A body is valid until the next read or release.
type frameReader struct {
	src      io.Reader
	maxBytes uint32
	header   [headerBytes]byte
	small    []byte
	large    *readBuffer
}

func (r *frameReader) read() (frame, error) {
	if _, err := io.ReadFull(r.src, r.header[:]); err != nil {
		return frame{}, err
	}
	f := frame{kind: r.header[0] &^ flagLast, last: r.header[0]&flagLast != 0, crc: binary.BigEndian.Uint32(r.header[5:])}
	size := binary.BigEndian.Uint32(r.header[1:])
	switch {
	case f.kind < kindRequest || f.kind > kindError:
		return frame{}, model.Errorf(model.Invalid, "malformed frame of kind %d", f.kind)
	case f.kind == kindChunk && (size == 0 || size > model.ChunkBytes):
		return frame{}, model.Errorf(model.Invalid, "a chunk of %d bytes is outside 1 to %d", size, model.ChunkBytes)
	case size > r.maxBytes:
		return frame{}, model.Errorf(model.Invalid, "a message of %d bytes is past the limit of %d", size, r.maxBytes)
	}
	var err error
	if f.body, err = r.body(int(size)); err != nil {
		return frame{}, err
	}
	if model.Checksum(f.body) != f.crc {
		return frame{}, model.Errorf(model.Unavailable, "bytes were damaged in transit; try again").Because(model.Unreachable)
	}
	return f, nil
}

func (r *frameReader) body(size int) ([]byte, error) {
	var body []byte
	switch {
	case size <= smallBytes:
		r.release()
		r.small = slices.Grow(r.small[:0], size)
		body = r.small[:size]
	case size <= model.ChunkBytes:
		if r.large == nil {
			r.large = readBuffers.Get().(*readBuffer)
		}
		body = r.large[:size]
	default:
		// Memory follows the bytes that arrive, not the length that is claimed.
		body, err := io.ReadAll(io.LimitReader(r.src, int64(size)))
		if err == nil && len(body) < size {
			err = io.ErrUnexpectedEOF
		}
		return body, err
	}
	_, err := io.ReadFull(r.src, body)
	return body, err
}

func (r *frameReader) release() {
	if r.large != nil {
		readBuffers.Put(r.large)
		r.large = nil
	}
}

// frameWriter gathers frames until flush, so that a small call is one write.
type frameWriter struct {
	dst   io.Writer
	buf   []byte
	small []byte
	large *bulkBuffer
	wide  bool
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

func (w *frameWriter) chunk(c model.Chunk) {
	if w.large == nil && len(w.buf)+len(c.Data) > smallBytes {
		w.large = takeBuffer(w.wide)
		w.buf = append(w.large.bytes[:0], w.buf...)
	}
	w.buf = append(appendHeader(w.buf, kindChunk, len(c.Data), c.CRC), c.Data...)
}

// full reports whether enough chunks have gathered for a write.
func (w *frameWriter) full() bool { return w.large != nil && len(w.buf) >= w.large.fullBytes() }

func (w *frameWriter) flush() error {
	if len(w.buf) == 0 {
		return nil
	}
	_, err := w.dst.Write(w.buf)
	w.release()
	return err
}

func (w *frameWriter) release() {
	if w.large != nil {
		w.large.release()
		w.large = nil
	} else if cap(w.buf) <= 2*smallBytes {
		w.small = w.buf
	}
	w.buf = w.small[:0]
}

func appendHeader(dst []byte, kind byte, size int, crc uint32) []byte {
	dst = binary.BigEndian.AppendUint32(append(dst, kind), uint32(size))
	return binary.BigEndian.AppendUint32(dst, crc)
}

// remoteError decodes an error frame.
func remoteError(body []byte) error {
	e := new(model.Error)
	if err := codec.Unmarshal(body, e); err != nil {
		return err
	}
	if e.Kind == 0 {
		e.Kind = model.Internal
	}
	return e
}
