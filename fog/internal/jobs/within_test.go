package jobs

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func TestATaskFindsItsRangeInOtherPieces(t *testing.T) {
	piece := func(content byte, offsetBytes, lengthBytes int64) proto.Piece {
		return proto.Piece{Extent: proto.Extent{Content: model.ContentID{content}, OffsetBytes: offsetBytes, LengthBytes: lengthBytes}}
	}
	pieces := []proto.Piece{piece(1, 100, 10), piece(2, 0, 10)}
	assert.Equal(t, []proto.Piece{piece(1, 104, 6)}, within(pieces, 4, 6))
	assert.Equal(t, []proto.Piece{piece(1, 108, 2), piece(2, 0, 3)}, within(pieces, 8, 5))
	assert.Equal(t, []proto.Piece{piece(2, 0, 10)}, within(pieces, 10, 10))
	assert.Equal(t, []proto.Piece{piece(2, 10, 0)}, within(pieces, 20, 0))
}
