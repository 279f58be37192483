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
	// maxLeadBytes is how far ahead of one reader its windows reach.
	maxLeadBytes = 4 << 20
	windowBytes  = 256 << 10
	// slackBytes is how far from its place a read may be and still be in sequence,
	// since the kernel sends several at once.
	slackBytes = 128 << 10
	// readAheadIdle is when a reader that has stopped gives up its windows, and
	// its place among the fog's transfers.
	readAheadIdle = 5 * time.Second
)

// readAhead fetches what a sequential reader will want next. It looks as far ahead
// as the reader has come, so that a short run wastes little.
type readAhead struct {
	fs   *FS
	turn *semaphore.Weighted // guards the rest

	epoch       uint64
	next        int64
	streakBytes int64
	windows     []*window    // adjacent, in order
	queue       chan *window // to the feeder; nil if there is none
	stopFeeder  context.CancelFunc
	fedTo       int64 // where the last window queued ends
	idle        *time.Timer
}

// window is one range on its way. Its data and err are valid once done is closed.
type window struct {
	offset, end int64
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
				a.reset()
				// A commit can overtake a window, but an outage is not worth a second wait.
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
		a.reset()
		a.epoch = from.epoch
	}
	for len(a.windows) > 0 && a.windows[0].end <= offset-slack {
		a.dropFirst()
	}
	first := a.streakBytes == 0
	a.next, a.streakBytes = max(a.next, offset+lengthBytes), a.streakBytes+lengthBytes
	if first {
		return
	}
	if len(a.windows) == 0 {
		a.fedTo = offset
	}
	for a.fedTo < min(a.next+min(a.streakBytes, maxLeadBytes), from.block.SizeBytes) {
		if !a.extend(from) {
			break
		}
	}
	if a.idle == nil {
		a.idle = time.AfterFunc(readAheadIdle, a.close)
	}
	a.idle.Reset(readAheadIdle)
}

// extend adds a window, if there is room.
func (a *readAhead) extend(from origin) bool {
	if a.queue != nil && len(a.queue) == cap(a.queue) || !a.fs.readAhead.TryAcquire(windowBytes) {
		return false
	}
	if a.queue == nil {
		var ctx context.Context
		ctx, a.stopFeeder = context.WithCancel(a.fs.life)
		a.queue = make(chan *window, 2*maxLeadBytes/windowBytes)
		go feed(ctx, from, a.queue)
	}
	w := &window{offset: a.fedTo, end: min(a.fedTo+windowBytes-a.fedTo%windowBytes, from.block.SizeBytes), done: make(chan struct{})}
	a.windows, a.fedTo = append(a.windows, w), w.end
	a.queue <- w
	return true
}

// feed fills windows in turn. Each get costs the catalog a round of messages, so
// one serves many windows, and is twice as long as all that came before it.
func feed(ctx context.Context, from origin, queue <-chan *window) {
	r := io.NopCloser(nil)
	var at, end, fedBytes int64
	var err error
	for w := range queue {
		if err == nil && (w.offset != at || w.end > end) {
			_ = r.Close()
			at, end = w.offset, w.end+2*fedBytes/windowBytes*windowBytes+windowBytes
			r, err = from.open(ctx, at, end-at)
		}
		if err == nil {
			err = w.data.fill(r, w.end-w.offset)
			at, fedBytes = w.end, fedBytes+w.data.sizeBytes
		}
		w.err = err
		close(w.done)
	}
	if r != nil {
		_ = r.Close()
	}
}

func (a *readAhead) dropFirst() {
	w := a.windows[0]
	a.windows = a.windows[1:]
	free := func() {
		<-w.done
		w.data.free()
		a.fs.readAhead.Release(windowBytes)
	}
	select {
	case <-w.done:
		free()
	default:
		go free()
	}
}

// reset ends the streak.
func (a *readAhead) reset() {
	if a.queue != nil {
		a.stopFeeder()
		close(a.queue)
	}
	for len(a.windows) > 0 {
		a.dropFirst()
	}
	a.queue, a.next, a.streakBytes = nil, 0, 0
}

// close gives everything up. A later read starts anew.
func (a *readAhead) close() {
	_ = a.turn.Acquire(context.Background(), 1) // cannot fail
	defer a.turn.Release(1)
	if a.reset(); a.idle != nil {
		a.idle.Stop()
	}
}
