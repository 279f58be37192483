package wire

import (
	"encoding/binary"
	"io"
)

const yamuxHeaderBytes = 12

// bodyBytes returns how many bytes follow a yamux header.
func bodyBytes(header []byte) int64 {
	const typeData = 0
	if header[1] != typeData {
		return 0
	}
	return int64(binary.BigEndian.Uint32(header[8:]))
}

// intake shows yamux a frame only once all of it has come. Yamux locks a stream
// while it takes a frame in, so on a slow link the stream's reader would get a
// turn only when the window had filled, at every hop.
type intake struct {
	src       io.Reader
	small     [directBytes]byte
	large     *bulkBuffer // while it holds unread bytes
	unread    []byte
	frameLeft int64
}

func (in *intake) Read(p []byte) (n int, err error) {
	if in.frameLeft == 0 {
		if err := in.await(yamuxHeaderBytes); err != nil {
			return 0, err
		}
		in.frameLeft = yamuxHeaderBytes + bodyBytes(in.unread)
		if err := in.await(in.frameLeft); err != nil {
			return 0, err
		}
	}
	if p = p[:min(int64(len(p)), in.frameLeft)]; len(in.unread) == 0 {
		n, err = in.src.Read(p) // the rest of a frame that is too large to wait for
	} else {
		n = copy(p, in.unread)
		in.unread = in.unread[n:]
	}
	in.frameLeft -= int64(n)
	return n, err
}

func (in *intake) release() {
	if in.large != nil {
		in.large.release()
	}
	in.large, in.unread = nil, nil
}

// await reads until so many bytes are unread, or its buffer is full.
func (in *intake) await(wantBytes int64) error {
	have := len(in.unread)
	if int64(have) >= wantBytes {
		return nil
	}
	buf, spent := in.small[:], in.large
	if in.large = nil; wantBytes > int64(len(buf)) {
		in.large = takeBuffer(wantBytes > narrowBytes+spareBytes)
		// Room for the next header saves a read, and for more would cost a copy.
		buf = in.large.bytes[:min(wantBytes+yamuxHeaderBytes, int64(len(in.large.bytes)))]
	}
	if copy(buf, in.unread); spent != nil {
		spent.release()
	}
	n, err := io.ReadAtLeast(in.src, buf[have:], int(min(wantBytes, int64(len(buf))))-have)
	in.unread = buf[:have+n]
	return err
}
