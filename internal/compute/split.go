package compute

import (
	"bytes"
	"io"
)

// splitter cuts bytes into records, each with its line feed.
type splitter struct {
	src       io.Reader
	buf       []byte
	start     int
	err       error
	leftBytes int64 // not yet returned as records
	exhausted bool  // no whole record is left
	overlong  bool
	keep      func(row []byte) bool // if set, it chooses among the rows of a table
}

func newSplitter(src io.Reader, sizeBytes int64, lead string) *splitter {
	buf := make([]byte, 0, len(lead)+int(min(max(sizeBytes, 0)+1, 128<<10)))
	return &splitter{src: src, buf: append(buf, lead...), leftBytes: sizeBytes + int64(len(lead))}
}

// next returns a record that is valid until the next call, or nil.
func (s *splitter) next(quotes bool) []byte {
	for {
		if record := s.record(quotes || s.keep != nil); record == nil || s.keep == nil || s.keep(record) {
			return record
		}
	}
}

func (s *splitter) record(quotes bool) []byte {
	for !s.overlong {
		data := s.buf[s.start:]
		end := bytes.IndexByte(data, '\n')
		if quotes && end >= 0 && bytes.IndexByte(data[:end], '"') >= 0 {
			end = rowEnd(data)
		}
		switch {
		case end > MaxRecordBytes, end < 0 && len(data) > MaxRecordBytes:
			s.overlong = true
		case end >= 0:
			s.start += end + 1
			s.leftBytes -= int64(end + 1)
			return data[:end+1]
		case s.err != nil:
			s.exhausted = true
			return nil
		default:
			s.fill()
		}
	}
	return nil
}

func (s *splitter) fill() {
	s.buf, s.start = s.buf[:copy(s.buf, s.buf[s.start:])], 0
	if len(s.buf) == cap(s.buf) {
		s.buf = append(make([]byte, 0, 2*cap(s.buf)), s.buf...)
	}
	var n int
	n, s.err = s.src.Read(s.buf[len(s.buf):cap(s.buf)])
	s.buf = s.buf[:len(s.buf)+n]
}

// rest takes what is left after the last whole record.
func (s *splitter) rest() []byte {
	rest := s.buf[s.start:]
	s.start = len(s.buf)
	return rest
}

// rowEnd finds the first line feed outside quotes, or returns -1. A quote opens
// only at the start of a cell, so an inch mark does no harm.
func rowEnd(data []byte) int {
	quoted, mayOpen := false, true
	for i, c := range data {
		switch {
		case quoted:
			quoted, mayOpen = c != '"', true // a doubled quote opens again
		case c == '\n':
			return i
		case c == '"' && mayOpen:
			quoted = true
		case c != ' ':
			mayOpen = c == ',' || c == ';' || c == '\t'
		}
	}
	return -1
}

func trimEnd(record []byte) []byte {
	for _, c := range [...]byte{'\n', '\r'} {
		if n := len(record); n > 0 && record[n-1] == c {
			record = record[:n-1]
		}
	}
	return record
}

// lineReader yields the whole lines of a splitter.
type lineReader struct {
	s    *splitter
	line []byte
}

func (r *lineReader) Read(p []byte) (n int, _ error) {
	for n < len(p) {
		if len(r.line) == 0 {
			if r.line = r.s.next(false); r.line == nil {
				return n, io.EOF
			}
		}
		copied := copy(p[n:], r.line)
		r.line, n = r.line[copied:], n+copied
	}
	return n, nil
}

// rawReader yields a splitter's source, and leaves it any error.
type rawReader struct{ s *splitter }

func (r rawReader) Read(p []byte) (n int, _ error) {
	if r.s.err == nil {
		n, r.s.err = r.s.src.Read(p)
	}
	return n, r.s.err
}
