package front

import (
	"cmp"
	"context"
	"errors"
	"io"
	"reflect"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// maxRelocations bounds how often one get goes back to the catalog without having
// delivered a byte in between.
const maxRelocations = 16

func (f *Front) stat(ctx context.Context, req *proto.StatRequest) (*model.Block, error) {
	if err := model.ValidBlockID(req.ID); err != nil {
		return nil, err
	}
	id, err := f.catalogOf(ctx, req.Stream)
	if err != nil {
		return nil, err
	}
	located, err := directory.AskLeader(ctx, f.Directory, id, proto.Locate, &proto.LocateRequest{Catalog: id, Stream: req.Stream, ID: req.ID, Stat: true})
	if err != nil {
		return nil, err
	}
	located.Block.Cached = f.Hot.Copies(&located.Block)
	return &located.Block, nil
}

// download is one get in progress.
type download struct {
	*Front
	req     *proto.GetRequest
	call    *wire.Call
	catalog model.ID // zero when serving without one
	// The description goes out with the first byte. Until then, a block that is
	// updated under the read is simply read at its new version.
	announced bool
	pin       *proto.Pin
	sentBytes int64
}

func (f *Front) get(ctx context.Context, req *proto.GetRequest, call *wire.Call) (*proto.Empty, error) {
	if err := cmp.Or(model.ValidStreamName(req.Stream), model.ValidBlockID(req.ID)); err != nil {
		return nil, err
	}
	if req.OffsetBytes < 0 || req.LengthBytes < -1 {
		return nil, model.Errorf(model.Invalid, "the offset and the length cannot be negative")
	}
	if req.Checkpoint != "" && req.AnyVersion {
		return nil, model.Errorf(model.Invalid, "a checkpoint holds one version of a block; do not ask for any version as well")
	}
	if req.Staged && (req.Checkpoint != "" || req.AnyVersion) {
		return nil, model.Errorf(model.Invalid, "only the catalog knows a part, and no checkpoint holds one; ask for the part alone")
	}
	d := &download{Front: f, req: req, call: call, pin: req.Pin}
	var failure error
	var failed *proto.Located
	for attempt := 0; attempt < maxRelocations; attempt++ {
		located, err := d.locate(ctx)
		if err != nil {
			return nil, err
		}
		// Replicas move and versions change under a read. If neither did, the
		// failure stands.
		if reflect.DeepEqual(located, failed) {
			// Any version will do, but not a deleted block that once had this id.
			located = d.anyLocal(ctx)
			if located == nil || reflect.DeepEqual(located, failed) ||
				located.Block.StreamID != failed.Block.StreamID || located.Block.Seq != failed.Block.Seq {
				break
			}
		}
		before := d.sentBytes
		done, err := d.send(ctx, located)
		if done || (err != nil && !errors.Is(err, model.Unavailable)) || errors.Is(err, model.Unreachable) {
			return new(proto.Empty), err
		}
		if failure, failed = err, located; d.sentBytes > before {
			attempt, failed = 0, nil
		}
	}
	return nil, failure
}

func (d *download) remaining() (offsetBytes, lengthBytes int64) {
	if d.req.LengthBytes < 0 {
		return d.req.OffsetBytes + d.sentBytes, -1
	}
	return d.req.OffsetBytes + d.sentBytes, d.req.LengthBytes - d.sentBytes
}

// locate asks the catalog first even for an any-version read, so that deleted
// data is served only where the catalog cannot be heard.
func (d *download) locate(ctx context.Context) (*proto.Located, error) {
	if d.req.AnyVersion {
		brief, cancel := context.WithTimeout(ctx, d.Directory.Brief())
		located, err := d.askCatalog(brief, 0)
		cancel()
		if !errors.Is(err, model.Unavailable) {
			return located, err
		}
		if located := d.anyLocal(ctx); located != nil {
			return located, nil
		}
	}
	return d.askCatalog(ctx, d.Directory.Patience())
}

func (d *download) askCatalog(ctx context.Context, patience time.Duration) (*proto.Located, error) {
	id, err := d.catalogOf(ctx, d.req.Stream)
	if err != nil {
		return nil, err
	}
	d.catalog = id
	req := &proto.LocateRequest{Catalog: id, Stream: d.req.Stream, ID: d.req.ID, Checkpoint: d.req.Checkpoint, Staged: d.req.Staged}
	req.OffsetBytes, req.LengthBytes = d.remaining()
	// A read that has begun keeps to its version, which a commit would end.
	req.Committed = d.pin != nil && d.req.Through == nil
	located := d.askOwner(ctx, req)
	if located == nil {
		located, _, err = directory.Ask(ctx, d.Directory, id, patience, proto.Locate, req)
	}
	if d.pin != nil && (errors.Is(err, model.NotFound) || (err == nil && proto.PinOf(&located.Block) != *d.pin)) {
		return nil, model.Errorf(model.Conflict, "block %q was updated or deleted during the read; read it again", req.ID).Because(model.StaleVersion)
	}
	return located, err
}

// send streams the pieces, and reports whether they complete the range.
func (d *download) send(ctx context.Context, located *proto.Located) (done bool, err error) {
	block := &located.Block
	if d.req.OffsetBytes > block.SizeBytes {
		return false, model.Errorf(model.Invalid, "offset %d is past the end of block %q, which has %d bytes; give a smaller one", d.req.OffsetBytes, block.ID, block.SizeBytes)
	}
	wantBytes := block.SizeBytes - d.req.OffsetBytes
	if d.req.LengthBytes >= 0 {
		wantBytes = min(wantBytes, d.req.LengthBytes)
	}
	release, err := d.reads.admit(ctx, wantBytes)
	if err != nil {
		return false, err
	}
	defer release()
	if err := d.sendNearest(ctx, block, located.Pieces); err != nil {
		return false, err
	}
	if d.sentBytes < wantBytes {
		return false, model.Errorf(model.Unavailable, "the block's pieces end early")
	}
	return true, cmp.Or(d.announce(block), d.call.WriteSeal(model.Seal{SizeBytes: d.sentBytes}))
}

func (d *download) announce(block *model.Block) error {
	if d.announced {
		return nil
	}
	d.announced, d.pin = true, new(proto.PinOf(block))
	return d.call.Queue(block)
}

// sendNearest sends pieces from cache copies at this site, as far as those go, and
// the rest from their replicas.
func (d *download) sendNearest(ctx context.Context, block *model.Block, pieces []proto.Piece) error {
	if d.req.Staged { // a cache copy could be served as a block
		return d.sendPieces(ctx, block, pieces)
	}
	from := 0
	for i := range pieces {
		cached := d.Hot.Reading(d.catalog, block, &pieces[i])
		if cached == nil {
			continue
		}
		if err := d.sendPieces(ctx, block, pieces[from:i]); err != nil {
			return err
		}
		before, rest := d.sentBytes, pieces[i]
		err := d.sendPieces(ctx, block, []proto.Piece{*cached})
		if err != nil && ctx.Err() == nil && !errors.Is(err, model.Unreachable) {
			d.Hot.Failed(rest.Extent.Content)
			rest.Extent.OffsetBytes += d.sentBytes - before
			rest.Extent.LengthBytes -= d.sentBytes - before
			err = d.sendPieces(ctx, block, []proto.Piece{rest})
		}
		if from = i + 1; err != nil {
			return err
		}
	}
	return d.sendPieces(ctx, block, pieces[from:])
}

func (d *download) sendPieces(ctx context.Context, block *model.Block, pieces []proto.Piece) error {
	fetch := d.Mover.FetchAll(ctx, pieces)
	defer fetch.Close()
	for {
		chunk, err := fetch.Next()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
			d.report(fetch.Faulty)
			return nil
		}
		if err == nil {
			err = d.announce(block)
		}
		if err == nil {
			err = d.call.WriteChunk(chunk)
		}
		if err != nil {
			return err
		}
		d.sentBytes += int64(len(chunk.Data))
	}
}

// report has the catalog check the edges whose copies had to be passed over.
func (d *download) report(faulty []model.ID) {
	f, catalog := d.Front, d.catalog
	if len(faulty) == 0 || catalog == 0 {
		return
	}
	f.Mover.Later(func(ctx context.Context) {
		for _, store := range faulty {
			_, _, _ = directory.Ask(ctx, f.Directory, catalog, 0, proto.Nudge, &proto.NudgeRequest{Catalog: catalog, Store: store, Full: true})
		}
	})
}
