package jobs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/elfstore/elfstore/internal/compute"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/table"
)

const (
	maxBlocks        = 500_000
	maxWatchedBlocks = 50_000
	// sliceBytes is the most that one task reads, so that a large block is shared.
	sliceBytes = 8 << 20
)

// entry is a block as it was listed.
type entry struct {
	id           string
	seq, version uint64
	sizeBytes    int64
	// A part of a split file has the file's id as a prefix, and a number from 1.
	fileBytes, part int32
}

func (e *entry) file() string { return e.id[:e.fileBytes] }

func (e *entry) sameFile(o *entry) bool {
	return o != nil && e.part > 0 && o.part > 0 && e.file() == o.file()
}

func (e *entry) follows(o *entry) bool { return e.sameFile(o) && e.part == o.part+1 }

func entryOf(b *model.Block) entry {
	e := entry{id: b.ID, seq: b.Seq, version: b.Version, sizeBytes: b.SizeBytes}
	file := b.Labels["file"]
	if number, ok := strings.CutPrefix(b.ID, file+"."); ok && file != "" {
		if part, err := strconv.ParseInt(number, 10, 32); err == nil && part > 0 && b.ID == partID(file, int32(part)) {
			e.fileBytes, e.part = int32(len(file)), int32(part)
		}
	}
	return e
}

func partID(file string, part int32) string { return fmt.Sprintf("%s.%06d", file, part) }

// list returns the job's blocks in sequence order, but with the parts of each split
// file together and in their own order.
func (j *job) list(ctx context.Context) (entries []entry, seen proto.Fingerprint, err error) {
	stream, err := j.describe(ctx, j.req.Query.Stream)
	if err != nil {
		return nil, 0, err
	}
	j.streamID = stream.ID
	limit, firstSeq := maxBlocks, map[string]uint64{}
	if j.req.Watch {
		limit = maxWatchedBlocks
	}
	for from, more := []byte(nil), true; more; more = len(from) > 0 {
		page, err := ask(ctx, j.Service, stream.Name, proto.SearchBlocks, func(catalog model.ID) *proto.SearchRequest {
			return &proto.SearchRequest{Catalog: catalog, Query: j.req.Query, From: from, Limit: proto.PageItems}
		})
		if err != nil {
			return nil, 0, err
		}
		for i := range page.Blocks {
			seen.Add(&page.Blocks[i])
			e := entryOf(&page.Blocks[i])
			if entries = append(entries, e); e.part > 0 && firstSeq[e.file()] == 0 {
				firstSeq[e.file()] = e.seq
			}
		}
		if from = page.Next; len(entries) > limit {
			return nil, 0, model.Errorf(model.Invalid, "this job is limited to %d blocks; choose fewer with --from, --to or --where", limit)
		}
	}
	slices.SortStableFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(cmp.Or(firstSeq[a.file()], a.seq), cmp.Or(firstSeq[b.file()], b.seq)), cmp.Compare(a.part, b.part))
	})
	return entries, seen, nil
}

// block is one version of a block, and where all of it is.
type block struct {
	pin       proto.Pin
	sizeBytes int64
	pieces    []proto.Piece
	// A block that reaches outside the job's time range overhangs. If ingest made
	// it, timeCell is as in proto.Step.
	overhangs bool
	timeCell  int
}

// clip works out how to leave out the rows of a block that are outside the range.
func (j *job) clip(ctx context.Context, e *entry, found *model.Block, b *block) (err error) {
	span := j.req.Query.Span
	b.overhangs = span != nil && span.Union(found.Span) != *span
	if !b.overhangs || e.part > 0 || found.Labels[table.LabelFormat] != table.Format {
		return nil
	}
	header := found.Labels[table.LabelColumns]
	if header == "" || found.Version > 1 { // an update keeps the labels
		header, err = j.header(ctx, e)
	}
	if rows, bad := table.NewReader(strings.NewReader(header)); bad == nil {
		b.timeCell = rows.Column(found.Labels[table.LabelTime]) + 1
	}
	return err
}

// locate returns the present version of a listed block, or nil if it has been
// deleted or no longer matches.
func (j *job) locate(ctx context.Context, e *entry) (*block, error) {
	b := new(block)
	for atBytes := int64(0); ; {
		located, err := j.pieces(ctx, e.id, atBytes, -1)
		if located == nil {
			return nil, err
		}
		found := located.Block
		if found.Stream = j.req.Query.Stream; found.Seq != e.seq || found.StreamID != j.streamID || !j.req.Query.Matches(&found) {
			return nil, nil
		}
		if atBytes > 0 && proto.PinOf(&found) != b.pin {
			atBytes, b.pieces = 0, nil
			continue
		}
		b.pin, b.sizeBytes, b.pieces = proto.PinOf(&found), found.SizeBytes, append(b.pieces, located.Pieces...)
		for _, piece := range located.Pieces {
			atBytes += piece.Extent.LengthBytes
		}
		if atBytes >= b.sizeBytes {
			return b, j.clip(ctx, e, &found, b)
		}
		if len(located.Pieces) == 0 {
			return nil, model.Errorf(model.Internal, "the pieces of block %q end early", e.id)
		}
	}
}

// pieces returns nil for a block that does not exist.
func (j *job) pieces(ctx context.Context, id string, offsetBytes, lengthBytes int64) (*proto.Located, error) {
	located, err := ask(ctx, j.Service, j.req.Query.Stream, proto.Locate, func(catalog model.ID) *proto.LocateRequest {
		return &proto.LocateRequest{Catalog: catalog, Stream: j.req.Query.Stream, ID: id, OffsetBytes: offsetBytes, LengthBytes: lengthBytes}
	})
	if errors.Is(err, model.NotFound) && !errors.Is(err, model.NoStream) {
		return nil, nil
	}
	return located, err
}

// header reads the start of an entry's file. It returns "" if that shows none.
func (j *job) header(ctx context.Context, e *entry) (string, error) {
	var start []byte
	for part := int32(1); len(start) < model.ChunkBytes && (part == 1 || e.part > 0); part++ {
		id := e.id
		if e.part > 0 {
			id = partID(e.file(), part)
		}
		located, err := j.pieces(ctx, id, 0, int64(model.ChunkBytes-len(start)))
		if located == nil {
			return "", err
		}
		r := j.fetch(ctx, located.Pieces)
		more, err := io.ReadAll(&compute.ChunkReader{Next: r.Next})
		if r.Close(); err != nil {
			return "", err
		}
		start = append(start, more...)
		if header := compute.HeaderOf(start); header != "" {
			return header, nil
		}
	}
	return "", nil
}

// slice cuts a block into runs that each lie in one piece, or takes it whole.
func (b *block) slice(whole bool) (tasks []*task) {
	if whole {
		return []*task{{key: key{pin: b.pin, sizeBytes: b.sizeBytes}, pieces: b.pieces}}
	}
	var atBytes int64
	for _, piece := range b.pieces {
		for left := piece.Extent.LengthBytes; left > 0; {
			piece.Extent.LengthBytes = min(left, sliceBytes)
			sizeBytes := piece.Extent.LengthBytes
			tasks = append(tasks, &task{key: key{pin: b.pin, offsetBytes: atBytes, sizeBytes: sizeBytes}, pieces: []proto.Piece{piece}})
			piece.Extent.OffsetBytes, atBytes, left = piece.Extent.OffsetBytes+sizeBytes, atBytes+sizeBytes, left-sizeBytes
		}
	}
	return tasks
}
