package client

import (
	"context"
	"io"
	"iter"
	"math"
	"strconv"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// TailOptions are the options of [Client.Tail].
type TailOptions struct {
	// AfterSeq is the sequence number to resume after. Zero starts at the oldest
	// block. Past the stream's head it is [ErrInvalid].
	AfterSeq uint64
	// StreamID, unless empty, is the [Block.StreamID] that AfterSeq belongs to. If
	// the stream has since been dropped and created again, that is [ErrConflict].
	StreamID string
	// Follow waits at the head for new blocks, until the context ends.
	Follow bool
}

// Tail yields a stream's blocks in sequence order, each once, through any change
// of fog or leader. New blocks are pushed as they commit, no faster than they are
// consumed. An update is not a new block, and one deleted before its turn is
// passed over.
//
// An error ends the sequence: [ErrExpired] if retention has deleted blocks that
// were still to come, [ErrNoStream] if the stream is dropped, and
// [ErrUnavailable] if it cannot be reached for the client's timeout.
func (c *Client) Tail(ctx context.Context, stream string, options *TailOptions) iter.Seq2[Block, error] {
	if err := model.ValidStreamName(stream); err != nil {
		return refused[Block](err)
	}
	o := orZero(options)
	start := proto.TailRequest{Stream: stream, AfterSeq: o.AfterSeq, Follow: o.Follow}
	if o.AfterSeq == 0 {
		start.Forgiven = math.MaxUint64
	}
	if o.StreamID != "" {
		id, err := strconv.ParseUint(o.StreamID, 16, 64)
		if err != nil || id == 0 {
			return refused[Block](model.Errorf(model.Invalid, "%.40q is not a stream id; give the one that came with the stream's blocks", o.StreamID))
		}
		start.StreamID = model.ID(id)
	}
	return func(yield func(Block, error) bool) {
		t := tailer{retrier: c.newRetrier(ctx), place: start, yield: yield}
		if err := t.run(); err != nil {
			yield(Block{}, err)
		}
	}
}

// tailer is one tail, through all its attempts.
type tailer struct {
	retrier
	place proto.TailRequest // after what has been yielded
	yield func(Block, error) bool
}

func (t *tailer) run() error {
	for {
		session, err := t.session()
		if err != nil {
			return err
		}
		if err = t.attempt(session); err == nil {
			return nil
		}
		if err := t.failed(err); err != nil {
			return err
		}
	}
}

// attempt returns nil when the tail is complete, or the consumer has had enough.
func (t *tailer) attempt(session *wire.Session) error {
	dog := t.watch()
	defer dog.close()
	call, err := proto.Tail.Open(dog.ctx, session, &t.place)
	if err != nil {
		return err
	}
	defer call.Close()
	for heard := false; ; heard = true {
		var page proto.TailPage
		err := call.Recv(&page)
		// From the first page on, quiet is normal, and the session notices a dead fog.
		if dog.rest(); heard {
			t.progressed()
		}
		if err == io.EOF { //nolint:errorlint // the call's own marker
			return nil
		} else if err != nil {
			return err
		}
		for i := range page.Blocks {
			if !t.yield(blockOf(&page.Blocks[i], t.place.Stream), nil) {
				return nil
			}
		}
		t.place.Advance(&page)
	}
}

func streamID(id model.ID) string {
	if id == 0 {
		return ""
	}
	return id.String()
}
