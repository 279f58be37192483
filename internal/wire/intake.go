package wire

import (
	"io"

	"github.com/elfstore/elfstore/internal/bulk"
	"github.com/elfstore/elfstore/internal/model"
)

// maxLanes is more than the streams that both ends may have open.
const maxLanes = 3 * maxStreams

// intake reads a connection. It hands parcels and credits to their lanes, and
// shows yamux the rest.
type intake struct {
	conn      *sessionConn
	src       io.Reader
	small     [directBytes]byte
	unread    []byte // of small
	frameLeft int64  // of yamux's frame
}

func (in *intake) Read(p []byte) (n int, err error) {
	for in.frameLeft == 0 {
		if err := in.nextFrame(); err != nil {
			return 0, err
		}
	}
	if p = p[:min(int64(len(p)), in.frameLeft)]; len(in.unread) == 0 {
		n, err = in.src.Read(p)
	} else {
		n = copy(p, in.unread)
		in.unread = in.unread[n:]
	}
	in.frameLeft -= int64(n)
	return n, err
}

// nextFrame deals with a frame of ours, or begins one of yamux's.
func (in *intake) nextFrame() error {
	if have := len(in.unread); have < muxHeaderBytes {
		copy(in.small[:], in.unread)
		n, err := io.ReadAtLeast(in.src, in.small[have:], muxHeaderBytes-have)
		if in.unread = in.small[:have+n]; err != nil {
			return err
		}
	}
	h, lanes := muxHeader(in.unread), &in.conn.lanes
	switch h.kind() {
	case typeParcel:
		in.unread = in.unread[muxHeaderBytes:]
		return in.receive(&h)
	case typeCredit:
		in.unread = in.unread[muxHeaderBytes:]
		if l := lanes.find(h.stream()); l != nil {
			l.grant(uint16(h.length()))
		}
		return nil
	case typeData:
		in.frameLeft = int64(h.length())
	}
	in.frameLeft += muxHeaderBytes
	switch {
	case h.kind() > typeWindow: // of no stream
	case h.flags()&flagOpen != 0:
		// Its parcels may come before yamux has handed the stream over.
		if _, count := lanes.open(in.conn, h.stream()); count > maxLanes {
			return model.Errorf(model.Invalid, "the peer opened too many streams")
		}
	case h.flags()&(flagClose|flagReset) != 0:
		if l := lanes.find(h.stream()); l != nil {
			l.stop()
		}
	}
	return nil
}

func (in *intake) receive(h *muxHeader) error {
	if h.length() == 0 || h.length() > bulk.MaxChunks*chunkFrameBytes {
		return model.Errorf(model.Invalid, "a parcel of %d bytes is outside 1 byte to %d chunks", h.length(), bulk.MaxChunks)
	}
	// Reading a little past its end gets the frame that marks its place as well.
	const aheadBytes = 512
	sizeBytes := int(h.length())
	b := bulk.Take(sizeBytes + aheadBytes)
	have := copy(b.Bytes[:sizeBytes], in.unread)
	if in.unread = in.unread[have:]; have < sizeBytes {
		n, err := io.ReadAtLeast(in.src, b.Bytes[have:sizeBytes+aheadBytes], sizeBytes-have)
		if err != nil {
			b.Release()
			return err
		}
		in.unread = append(in.small[:0], b.Bytes[sizeBytes:have+n]...)
	}
	l := in.conn.lanes.find(h.stream())
	if l == nil {
		b.Release()
		return nil
	}
	return l.deliver(arrival{b, sizeBytes})
}
