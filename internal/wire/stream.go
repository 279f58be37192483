package wire

import (
	"bufio"

	"github.com/hashicorp/yamux"
)

// stream is a yamux stream with its lane and its buffers.
type stream struct {
	*yamux.Stream
	conn      *sessionConn
	lane      *lane
	in        frameReader
	out       frameWriter
	idleTicks int
}

func (s *Session) newStream(raw *yamux.Stream) *stream {
	l, _ := s.conn.lanes.open(s.conn, raw.StreamID())
	st := &stream{Stream: raw, conn: s.conn, lane: l, out: frameWriter{dst: raw}}
	st.in = frameReader{src: bufio.NewReaderSize(raw, 1<<10), lane: l, maxBytes: MaxMessageBytes}
	if s.conn.parcelChunks > 0 {
		st.out.lane = l
	}
	s.conn.streams.Store(st, nil)
	st.stayInterrupted()
	return st
}

// stayInterrupted follows anything that could undo or miss [sessionConn.interruptAll].
func (st *stream) stayInterrupted() {
	if st.conn.closed.Load() {
		interrupt(st)
	}
}

// discard drops all that comes, until the stream ends.
func (st *stream) discard() {
	scratch := make([]byte, 1<<10)
	for err := error(nil); err == nil; _, err = st.Read(scratch) {
		st.lane.discard()
	}
}

func (st *stream) Close() error {
	st.conn.streams.Delete(st)
	st.conn.lanes.close(st.StreamID())
	return st.Stream.Close()
}
