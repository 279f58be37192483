package table

import (
	"bytes"
	"errors"
	"io"
)

// Record is one line of delimited text, or several if a quoted cell spans them.
// It is valid until the next is read.
type Record struct {
	Line  int64 // where it starts, from 1
	Text  []byte
	Cells [][]byte // without their quotes, or the padding outside them
	// Ended is false for a last line with no line end.
	Ended bool
	// Fault, if set, says why there are no cells. Only the first line is consumed.
	Fault string
}

// Scanner splits text into records, in bounded memory. Unlike encoding/csv it
// takes any line end, goes on after a stray quote, and allocates nothing per row.
type Scanner struct {
	src       io.Reader
	delimiter byte
	maxBytes  int
	stops     [256]bool

	buffer     []byte
	start, end int
	err        error
	afterCR    bool
	overlong   bool // the rest of the line is to be dropped
	lines      int64
	unquoted   []byte
	record     Record
}

// NewScanner reads records of up to maxBytes. With LF as the delimiter, each line
// is one cell and quotes mean nothing.
func NewScanner(src io.Reader, delimiter byte, maxBytes int) *Scanner {
	s := &Scanner{src: src, delimiter: delimiter, maxBytes: maxBytes, buffer: make([]byte, min(maxBytes, 4<<10))}
	s.stops['\n'], s.stops['\r'], s.stops[delimiter] = true, true, true
	return s
}

// Next returns the next record, or io.EOF.
func (s *Scanner) Next() (*Record, error) {
	r := &s.record
	for {
		if s.afterCR && s.start < s.end {
			if s.afterCR = false; s.buffer[s.start] == '\n' {
				s.start++
			}
		}
		data := s.buffer[s.start:s.end]
		if len(data) == 0 && s.err != nil {
			return nil, s.err
		}
		last, full := errors.Is(s.err, io.EOF), len(data) >= s.maxBytes
		n, breaks, fault := s.split(data)
		if n == len(data) && !last && !full {
			if s.err != nil {
				return nil, s.err
			}
			s.fill()
			continue
		}
		if n == len(data) && full && fault == "" {
			fault = "the line is too long"
		}
		dropping := s.overlong
		if fault != "" || dropping {
			if n, breaks = bytes.IndexAny(data, "\r\n"), 0; n < 0 {
				n = len(data)
			}
			r.Cells, s.overlong = r.Cells[:0], n == len(data)
		}
		r.Line, r.Text, r.Ended, r.Fault = s.lines+1, data[:n], n < len(data), fault
		if s.start += n; r.Ended {
			s.afterCR = data[n] == '\r'
			s.start++
			s.lines += breaks + 1
		}
		if !dropping {
			return r, nil
		}
	}
}

func (s *Scanner) fill() {
	filled := s.end == len(s.buffer)
	s.start, s.end = 0, copy(s.buffer, s.buffer[s.start:s.end])
	if s.end == len(s.buffer) || (filled && len(s.buffer) < 64<<10) {
		s.buffer = append(s.buffer, make([]byte, min(len(s.buffer), s.maxBytes-len(s.buffer)))...)
	}
	var n int
	n, s.err = s.src.Read(s.buffer[s.end:])
	s.end += n
}

// split fills the cells, and returns where it stopped: at a line end, at a
// fault, or at the end of the data.
func (s *Scanner) split(data []byte) (i int, breaks int64, fault string) {
	s.record.Cells, s.unquoted = s.record.Cells[:0], s.unquoted[:0]
	for {
		i = s.skipPadding(data, i)
		from := i
		var cell []byte
		if i < len(data) && data[i] == '"' && s.delimiter != '\n' {
			if cell, i = s.unquote(data, i+1); i < 0 {
				return len(data), 0, "a quote is never closed"
			}
			breaks += int64(max(bytes.Count(cell, []byte("\n")), bytes.Count(cell, []byte("\r"))))
			if i = s.skipPadding(data, i); i < len(data) && !s.stops[data[i]] {
				return i, 0, "a quote is out of place"
			}
		} else {
			for i < len(data) && !s.stops[data[i]] {
				i++
			}
			for cell = data[from:i]; len(cell) > 0 && isPadding(cell[len(cell)-1]); {
				cell = cell[:len(cell)-1]
			}
		}
		s.record.Cells = append(s.record.Cells, cell)
		if i == len(data) || data[i] == '\n' || data[i] == '\r' {
			return i, breaks, ""
		}
		i++
	}
}

// A power cut leaves runs of NUL in a log, and DOS ends a file with 0x1a.
func isPadding(c byte) bool { return c <= ' ' && (c == ' ' || c == '\t' || c == 0 || c == 0x1a) }

func (s *Scanner) skipPadding(data []byte, i int) int {
	for i < len(data) && isPadding(data[i]) && data[i] != s.delimiter {
		i++
	}
	return i
}

// unquote returns the cell that starts at i and the place after its closing
// quote, or -1.
func (s *Scanner) unquote(data []byte, i int) ([]byte, int) {
	from := len(s.unquoted)
	for {
		n := bytes.IndexByte(data[i:], '"')
		if n < 0 {
			return nil, -1
		}
		s.unquoted = append(s.unquoted, data[i:i+n]...)
		if i += n + 1; i == len(data) || data[i] != '"' {
			return s.unquoted[from:], i
		}
		s.unquoted = append(s.unquoted, '"')
		i++
	}
}
