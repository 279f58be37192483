package ingest

import (
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/elfstore/elfstore/internal/ingest/sheet"
)

const (
	// defaultBufferBytes bounds the rows that wait for their windows to fill. A
	// window that is larger, or whose rows lie further apart, gets several blocks.
	defaultBufferBytes = 8 << 20
	draftOverheadBytes = 256
)

// draft is a block that is still taking rows.
type draft struct {
	position
	window int64
	rows   []byte
	count  int64
	opened time.Time
}

// windows sorts rows into drafts, and lets them go in the order of their first rows.
type windows struct {
	width               time.Duration
	maxBytes, heldBytes int
	send                func(*draft) error

	open    map[int64]*draft
	queue   []*draft
	current *draft
}

func newWindows(width time.Duration, maxBytes int, send func(*draft) error) *windows {
	return &windows{width: width, maxBytes: maxBytes, send: send, open: map[int64]*draft{}}
}

func (w *windows) add(row *sheet.Row, at place) error {
	nanos := row.Time.UnixNano()
	window := nanos / int64(w.width)
	if nanos < 0 && nanos%int64(w.width) != 0 {
		window--
	}
	d := w.current
	if d == nil || d.window != window {
		if d = w.open[window]; d == nil {
			d = &draft{position: position{first: at.row}, window: window, opened: time.Now()}
			w.open[window], w.queue = d, append(w.queue, d)
			w.heldBytes += draftOverheadBytes
		}
		w.current = d
	}
	if len(d.rows)+len(row.Clean) > cap(d.rows) {
		// Append grows large slices by a quarter, and so copies each byte five times.
		d.rows = append(make([]byte, 0, min(2*len(d.rows), w.maxBytes)+len(row.Clean)), d.rows...)
	}
	d.rows, d.last, d.count = append(d.rows, row.Clean...), at, d.count+1
	if row.Open {
		d.openBytes, d.openSum = len(row.Text), xxhash.Sum64(row.Text)
	}
	for w.heldBytes += len(row.Clean); w.heldBytes > w.maxBytes; {
		if err := w.sendOldest(); err != nil {
			return err
		}
	}
	return nil
}

func (w *windows) sendOldest() error {
	d := w.queue[0]
	w.queue[0], w.queue = nil, w.queue[1:]
	delete(w.open, d.window)
	if w.heldBytes -= len(d.rows) + draftOverheadBytes; w.current == d {
		w.current = nil
	}
	return w.send(d)
}

func (w *windows) flush() (err error) {
	for len(w.queue) > 0 && err == nil {
		err = w.sendOldest()
	}
	return err
}

// flushIdle keeps a live pipe's rows from waiting for the buffer to fill. A draft
// goes once the rows have moved on from it, or after a window's length.
func (w *windows) flushIdle() (err error) {
	for len(w.queue) > 0 && err == nil {
		d := w.queue[0]
		if age := time.Since(d.opened); age < waitTick || (d == w.current && age < w.width) {
			break
		}
		err = w.sendOldest()
	}
	return err
}
