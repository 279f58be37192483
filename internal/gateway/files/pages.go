package files

import (
	"io"
	"sync"
	"sync/atomic"

	"github.com/elfstore/elfstore/internal/host"
)

const pageBytes = 64 << 10

type page [pageBytes]byte

var sparePages = sync.Pool{New: func() any { return new(page) }}

// buffer is a run of bytes that grows without being copied.
type buffer struct {
	pages     []*page
	sizeBytes int64
}

// writeAt writes at an offset that is not past the end.
func (b *buffer) writeAt(p []byte, offset int64) {
	for len(p) > 0 {
		n := copy(b.room(offset), p)
		p, offset = p[n:], offset+int64(n)
	}
	b.sizeBytes = max(b.sizeBytes, offset)
}

// room returns the rest of the page at an offset, adding the page if need be.
func (b *buffer) room(offset int64) []byte {
	if offset == b.heldBytes() {
		b.pages = append(b.pages, sparePages.Get().(*page))
	}
	return b.pages[offset/pageBytes][offset%pageBytes:]
}

// fill appends what r yields until it has that size.
func (b *buffer) fill(r io.Reader, sizeBytes int64) error {
	for b.sizeBytes < sizeBytes {
		room := b.room(b.sizeBytes)
		n, err := r.Read(room[:min(int64(len(room)), sizeBytes-b.sizeBytes)])
		if b.sizeBytes += int64(n); err != nil {
			return err
		}
	}
	return nil
}

// ReadAt implements io.ReaderAt.
func (b *buffer) ReadAt(p []byte, offset int64) (n int, err error) {
	if left := max(b.sizeBytes-offset, 0); left < int64(len(p)) {
		p, err = p[:left], io.EOF
	}
	for n < len(p) {
		n += copy(p[n:], b.room(offset+int64(n)))
	}
	return n, err
}

func (b *buffer) reader() io.Reader { return io.NewSectionReader(b, 0, b.sizeBytes) }

func (b *buffer) heldBytes() int64 { return int64(len(b.pages)) * pageBytes }

func (b *buffer) free() {
	for _, p := range b.pages {
		sparePages.Put(p)
	}
	*b = buffer{}
}

// allowance counts the bytes that buffers hold.
type allowance struct {
	heldBytes atomic.Int64
	freed     host.Signal
}

func (a *allowance) free(b *buffer) {
	a.heldBytes.Add(-b.heldBytes())
	b.free()
	a.freed.Notify()
}
