package files

import (
	"context"
	"errors"
	"io"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/client"
)

const (
	// maxReadAheadBytes bounds all handles together. Past it, reads go one by one.
	maxReadAheadBytes = 32 << 20
	minWindowBytes    = 256 << 10
	maxWindowBytes    = 4 << 20
	windowsAhead      = 2
	// slackBytes is how far from its place a read may be and still be in sequence,
	// since the kernel sends several at once.
	slackBytes = 128 << 10
	// readAheadIdle is when a reader that has stopped gives its windows up.
	readAheadIdle = 5 * time.Second
)

// readAhead fetches what a sequential reader will want next, in windows that grow
// with the distance that it has come.
type readAhead struct {
	fs   *FS
	turn *semaphore.Weighted // guards the rest

	epoch       uint64
	next        int64
	streakBytes int64
	windows     []*window // adjacent, in order
	idle        *time.Timer
}

// window is one range on its way. Its data and err are valid once done is closed.
type window struct {
	offset, end int64
	cancel      context.CancelFunc
	done        chan struct{}
	data        buffer
	err         error
}

func (a *readAhead) init(fs *FS) { a.fs, a.turn = fs, semaphore.NewWeighted(1) }

// read serves a read that lies within the file, or reports that it cannot.
func (a *readAhead) read(ctx context.Context, from origin, p []byte, offset int64) (count int, ok bool, err error) {
	if err := a.turn.Acquire(ctx, 1); err != nil {
		return 0, true, err
	}
	defer a.turn.Release(1)
	a.follow(from, offset, int64(len(p)))
	for _, w := range a.windows {
		if at := offset + int64(count); count < len(p) && w.offset <= at && at < w.end {
			select {
			case <-w.done:
			case <-ctx.Done():
				return 0, true, ctx.Err()
			}
			if err := w.err; err != nil {
				a.drop(len(a.windows))
				a.streakBytes = 0
				// A rename can overtake a window, but an outage is not worth a second wait.
				return 0, errors.Is(err, client.ErrUnavailable), err
			}
			n, _ := w.data.ReadAt(p[count:], at-w.offset)
			count += n
		}
	}
	return count, count == len(p), nil
}

// follow moves the windows along with the reader.
func (a *readAhead) follow(from origin, offset, lengthBytes int64) {
	slack := max(slackBytes, lengthBytes)
	if a.epoch != from.epoch || offset < a.next-2*slack || offset > a.next+slack {
		a.drop(len(a.windows))
		a.epoch, a.next, a.streakBytes = from.epoch, 0, 0
	}
	behind := 0
	for behind < len(a.windows) && a.windows[behind].end <= offset-slack {
		behind++
	}
	a.drop(behind)
	first := a.streakBytes == 0
	a.next, a.streakBytes = max(a.next, offset+lengthBytes), a.streakBytes+lengthBytes
	if first {
		return
	}
	start, sizeBytes := offset, int64(minWindowBytes)
	for 2*sizeBytes <= min(a.streakBytes, maxWindowBytes) {
		sizeBytes *= 2
	}
	if len(a.windows) > 0 {
		start = a.windows[len(a.windows)-1].end
	}
	for start < min(offset+lengthBytes+windowsAhead*sizeBytes, from.block.SizeBytes) {
		// Ending on a multiple of its size, a window seldom spans two parts.
		end := min(start+sizeBytes-start%sizeBytes, from.block.SizeBytes)
		if !a.fs.readAhead.TryAcquire(end - start) {
			break
		}
		a.open(from, start, end)
		start = end
	}
	if a.idle == nil {
		a.idle = time.AfterFunc(readAheadIdle, a.close)
	}
	a.idle.Reset(readAheadIdle)
}

func (a *readAhead) open(from origin, offset, end int64) {
	ctx, cancel := context.WithCancel(a.fs.life)
	w := &window{offset: offset, end: end, cancel: cancel, done: make(chan struct{})}
	a.windows = append(a.windows, w)
	go func() {
		defer close(w.done)
		w.err = from.fetch(ctx, offset, end-offset, func(r io.Reader) error {
			w.data.sizeBytes = 0
			return w.data.fill(r, end-offset)
		})
	}()
}

// drop gives up the first windows.
func (a *readAhead) drop(count int) {
	for _, w := range a.windows[:count] {
		w.cancel()
		go func() {
			<-w.done
			w.data.free()
			a.fs.readAhead.Release(w.end - w.offset)
		}()
	}
	a.windows = a.windows[count:]
}

// close gives up all the windows. A later read starts anew.
func (a *readAhead) close() {
	_ = a.turn.Acquire(context.Background(), 1) // cannot fail
	defer a.turn.Release(1)
	if a.drop(len(a.windows)); a.idle != nil {
		a.idle.Stop()
	}
}
