package files

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/elfstore/elfstore/client"
)

const (
	partPrefix = "mount/"
	partBytes  = 8 << 20
	// partsInFlight keeps the link busy while one part is being synced and committed.
	partsInFlight = 2
	// partLife only has to outlast a commit. It is how long a crash wastes space.
	partLife = time.Hour
	// pathLabel is for whoever recovers the parts from the edges alone.
	pathLabel = "mount.id"
)

var zeroPage page

// draft is one run of new bytes and holes that is to be spliced into a file.
// As it grows, it is staged in parts behind the writer's back. Those are at full
// reliability, and are sent again after a failover.
type draft struct {
	fs     *FS
	stream string
	id     string // the file's, when the draft began
	prefix string // of its parts' ids

	baseBytes int64 // the committed size, when the draft began
	offset    int64
	appends   bool // it goes at the end, wherever that is at the commit
	cuts      bool // the file ends with it

	pieces     []piece
	pieceBytes int64
	tail       *buffer // follows the pieces

	ctx     context.Context // ended by the first failure, after which no attempt begins
	cancel  context.CancelCauseFunc
	sending context.Context // of the attempts themselves
	abort   context.CancelFunc
	uploads errgroup.Group
	slots   *semaphore.Weighted
}

// piece is a source of known length, or a gap that the writer passed over. A gap
// leaves whatever the file has there, since another writer may be filling it.
type piece struct {
	client.Source
	gap bool
}

func (fs *FS) newDraft(n *node, offset int64) *draft {
	st := fs.state(n)
	d := &draft{
		fs: fs, stream: n.stream.name, id: st.id, prefix: partPrefix + rand.Text() + "/",
		baseBytes: st.block.SizeBytes, offset: offset, tail: new(buffer), slots: semaphore.NewWeighted(partsInFlight),
	}
	d.sending, d.abort = context.WithCancel(fs.life)
	d.ctx, d.cancel = context.WithCancelCause(d.sending)
	return d
}

func (d *draft) tailOffset() int64 { return d.offset + d.pieceBytes }
func (d *draft) end() int64        { return d.tailOffset() + d.tail.sizeBytes }

// reaches reports whether a write at that offset can join the draft, in a file
// of that size.
func (d *draft) reaches(offset, sizeBytes int64) bool {
	return !d.appends && offset >= d.tailOffset() && (offset <= d.end() || d.end() >= sizeBytes)
}

// write takes bytes at an offset that it reaches. If it fails, it took none.
func (d *draft) write(ctx context.Context, p []byte, offset int64) error {
	if offset > d.end() {
		if err := d.skip(ctx, offset-d.end()); err != nil {
			return err
		}
	}
	if offset == d.end() && d.tail.sizeBytes >= partBytes {
		if err := d.stage(ctx); err != nil {
			return err
		}
	}
	d.hold(p, offset-d.tailOffset())
	return nil
}

func (d *draft) hold(p []byte, at int64) {
	before := d.tail.heldBytes()
	d.tail.writeAt(p, at)
	d.fs.unsent.heldBytes.Add(d.tail.heldBytes() - before)
}

// skip passes over bytes. Where they can only be zeros, a few cost less as bytes
// than as a piece.
func (d *draft) skip(ctx context.Context, lengthBytes int64) error {
	if lengthBytes == 0 || d.cuts && lengthBytes <= pageBytes && d.tail.sizeBytes < partBytes {
		d.hold(zeroPage[:lengthBytes], d.tail.sizeBytes)
		return nil
	}
	return d.add(ctx, piece{Source: client.Source{LengthBytes: lengthBytes}, gap: !d.cuts})
}

func (d *draft) add(ctx context.Context, p piece) error {
	if err := d.stage(ctx); err != nil {
		return err
	}
	d.pieces, d.pieceBytes = append(d.pieces, p), d.pieceBytes+p.LengthBytes
	return nil
}

// stage starts sending the tail. It fails only if ctx ends.
func (d *draft) stage(ctx context.Context) error {
	if d.tail.sizeBytes == 0 {
		return nil
	}
	if err := d.slots.Acquire(ctx, 1); err != nil {
		return err
	}
	data, id := d.tail, fmt.Sprintf("%s%014d", d.prefix, d.tailOffset())
	d.pieces = append(d.pieces, piece{Source: client.Source{ID: id, Part: true, LengthBytes: data.sizeBytes}})
	d.pieceBytes, d.tail = d.pieceBytes+data.sizeBytes, new(buffer)
	options := &client.StageOptions{Life: partLife, Labels: map[string]string{pathLabel: d.id}}
	d.uploads.Go(func() error {
		defer d.slots.Release(1)
		defer d.fs.unsent.free(data)
		err := d.fs.insist(d.ctx, func() error {
			if d.failed() {
				return context.Cause(d.ctx)
			}
			_, err := d.fs.store.StagePart(d.sending, d.stream, id, data.reader(), options)
			return err
		})
		if err == nil {
			return nil
		}
		d.cancel(err)
		return context.Cause(d.ctx) // the first failure, which this one may only follow from
	})
	return nil
}

// failed reports whether a part could not be staged.
func (d *draft) failed() bool { return d.ctx.Err() != nil }

// flush stages the rest, and waits for every part.
func (d *draft) flush(ctx context.Context) error {
	if err := d.stage(ctx); err != nil {
		return err
	}
	return d.uploads.Wait()
}

// inMemory reports whether the draft is no more than its tail.
func (d *draft) inMemory() bool { return len(d.pieces) == 0 && d.tail.sizeBytes > 0 }

// start returns where the draft goes in a version of that size.
func (d *draft) start(baseBytes int64) int64 {
	if d.appends {
		return baseBytes
	}
	return d.offset
}

// splice returns what the file is made of once a flushed draft is laid over
// base, which is the whole of one version.
func (d *draft) splice(base client.Source) (sources []client.Source) {
	var at int64
	keep := func(end int64) {
		if kept := base; at < min(end, base.LengthBytes) {
			kept.OffsetBytes, kept.LengthBytes = at, min(end, base.LengthBytes)-at
			sources, at = append(sources, kept), at+kept.LengthBytes
		}
		if at < end {
			sources, at = append(sources, client.Source{LengthBytes: end - at}), end
		}
	}
	keep(d.start(base.LengthBytes))
	for _, p := range d.pieces {
		if p.gap {
			keep(at + p.LengthBytes)
		} else {
			sources, at = append(sources, p.Source), at+p.LengthBytes
		}
	}
	if !d.cuts {
		keep(base.LengthBytes)
	}
	return sources
}

// land lets the parts in flight arrive, and must come before they are discarded:
// an upload that was abandoned may still commit, after the rest have gone.
func (d *draft) land() {
	d.cancel(nil)
	_ = d.uploads.Wait()
}

// close frees the draft's memory. It leaves the parts.
func (d *draft) close() {
	d.abort()
	_ = d.uploads.Wait()
	d.fs.unsent.free(d.tail)
}
