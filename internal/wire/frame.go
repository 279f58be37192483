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
//
// Yamux copies each byte three times, and locks a stream while a frame arrives.
// So all but the smallest chunks travel beside it, as parcels: see muxHeader. An
// empty frame in the stream marks the place of each parcel, and follows it.
package wire

import (
	"encoding/binary"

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
	kindParcel

	// flagLast on a reply or error tells the caller not to reuse the stream.
	flagLast byte = 0x80
)

const (
	headerBytes = 9
	// smallBytes is the largest buffer that a stream keeps between frames.
	smallBytes = 8 << 10
)

type frame struct {
	kind byte
	last bool
	crc  uint32
	body []byte
	loan model.Loan // of a body that came in a parcel
}

// parseHeader returns a frame without its body, and the size of that.
func parseHeader(header []byte, maxBytes uint32) (frame, int, error) {
	f := frame{kind: header[0] &^ flagLast, last: header[0]&flagLast != 0, crc: binary.BigEndian.Uint32(header[5:])}
	size := binary.BigEndian.Uint32(header[1:])
	switch {
	case f.kind < kindRequest || f.kind > kindParcel:
		return frame{}, 0, model.Errorf(model.Invalid, "malformed frame of kind %d", f.kind)
	case f.kind == kindChunk && (size == 0 || size > model.ChunkBytes):
		return frame{}, 0, model.Errorf(model.Invalid, "a chunk of %d bytes is outside 1 to %d", size, model.ChunkBytes)
	case size > maxBytes:
		return frame{}, 0, model.Errorf(model.Invalid, "a message of %d bytes is past the limit of %d", size, maxBytes)
	}
	return f, int(size), nil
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
