package jobs

import (
	"context"

	"github.com/elfstore/elfstore/internal/jrap"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// key decides a task's result.
type key struct {
	pin                    proto.Pin
	offsetBytes, sizeBytes int64
	step                   proto.Step
}

// task is one scan of one run of a block.
type task struct {
	key
	pieces []proto.Piece

	state    taskState
	item     jrap.Item
	seconds  float64 // predicted, for its owner
	owner    *hand
	attempts []*attempt
	faulty   []model.ID // stores whose copy failed it
	result   *proto.Partial
	weight   int // of a result that came from an edge
	err      error
}

type taskState uint8

const (
	unplanned taskState = iota
	queued
	started
	ended
)

// attempt is a task on its way at one edge.
type attempt struct {
	task    *task
	hand    *hand
	moved   bool
	since   float64 // seconds
	cancel  context.CancelFunc
	partial *proto.Partial
	err     error
}

// lostError means that no edge could do a task, as things were last known.
type lostError struct{ error }

// from returns the task itself, or the one over its rest or on another footing.
func (t *task) from(step proto.Step, skipBytes int64) *task {
	if step == t.step && skipBytes == 0 {
		return t
	}
	rest := key{pin: t.pin, offsetBytes: t.offsetBytes + skipBytes, sizeBytes: t.sizeBytes - skipBytes, step: step}
	return &task{key: rest, pieces: within(t.pieces, skipBytes, rest.sizeBytes)}
}

// within returns the parts of the pieces that make up a range. An empty range still
// gets one, which says where to run.
func within(pieces []proto.Piece, offsetBytes, sizeBytes int64) (parts []proto.Piece) {
	for i, piece := range pieces {
		e := &piece.Extent
		if offsetBytes >= e.LengthBytes && i < len(pieces)-1 {
			offsetBytes -= e.LengthBytes
			continue
		}
		e.OffsetBytes, e.LengthBytes, offsetBytes = e.OffsetBytes+offsetBytes, min(e.LengthBytes-offsetBytes, sizeBytes), 0
		if parts, sizeBytes = append(parts, piece), sizeBytes-e.LengthBytes; sizeBytes == 0 {
			break
		}
	}
	return parts
}

// stored returns the first piece that is not a hole, or nil.
func (t *task) stored() *proto.Piece {
	for i := range t.pieces {
		if e := t.pieces[i].Extent; !e.Hole() && e.LengthBytes > 0 {
			return &t.pieces[i]
		}
	}
	return nil
}
