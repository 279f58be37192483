package store

import (
	"cmp"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/bulk"
	"github.com/elfstore/elfstore/internal/model"
)

// Reader is a model.Payload over a range of one replica. It is unaffected by
// what happens to the replica after it was opened.
type Reader struct {
	store     *Store
	row       *row
	file      vfs.File
	buffer    *bulk.Buffer // of the present run
	runBytes  int
	endRuns   func()
	run       record.Run // what is read and not yet returned
	next, end int64      // chunks
	seal      model.Seal
}

// Read opens the chunks of a replica that overlap [offset, end). The end may lie
// past the replica's.
func (s *Store) Read(id model.ContentID, offset, end int64) (*Reader, error) {
	r, f, err := s.openReplica(id)
	if err != nil {
		return nil, err
	}
	size := int64(r.SizeBytes)
	if offset < 0 || offset > size || end < offset {
		_ = f.Close()
		return nil, model.Errorf(model.Invalid, "the range %d to %d is not within the replica's %d bytes", offset, end, size)
	}
	reader := &Reader{store: s, row: r, file: f}
	if end = min(end, size); end > offset {
		reader.next, reader.end = offset/model.ChunkBytes, (end+model.ChunkBytes-1)/model.ChunkBytes
		reader.seal.SizeBytes = min(reader.end*model.ChunkBytes, size) - reader.next*model.ChunkBytes
	}
	return reader, nil
}

// openReplica follows a replica that moves meanwhile.
func (s *Store) openReplica(id model.ContentID) (*row, vfs.File, error) {
	for {
		r := s.row(id)
		if r == nil {
			nudge(s.doubts)
			return nil, nil, cmp.Or[error](s.Err(), model.Errorf(model.NotFound, "the edge holds no replica of content %s", id))
		}
		f, err := s.files.open(r.File)
		if err == nil {
			return r, f, nil
		}
		if !isDamage(err) || s.condemn(&r.Header, err) {
			return nil, nil, readError(r, err)
		}
	}
}

// Next returns the next chunk, verified against the writer's CRC.
func (r *Reader) Next() (model.Chunk, error) {
	if r.next == r.end {
		return model.Chunk{}, io.EOF
	}
	var c model.Chunk
	var err error
	if r.run.Empty() {
		err = r.readRun()
	}
	if err == nil {
		c, err = r.run.Next()
	}
	if err != nil {
		return c, r.store.readFailed(r.row, err)
	}
	r.next++
	c.Loan = r.buffer
	return c, nil
}

// readRun takes a new buffer, as the last may still be on loan.
func (r *Reader) readRun() (err error) {
	if r.buffer == nil {
		r.runBytes, r.endRuns = r.store.beginRuns(r.end - r.next)
	} else {
		r.buffer.Release()
	}
	r.buffer = bulk.Take(r.runBytes)
	r.run, err = r.row.ReadRun(r.file, r.next, r.end, r.buffer.Bytes[:r.runBytes])
	return err
}

// Seal gives the size of the range, and is valid from the start.
func (r *Reader) Seal() model.Seal { return r.seal }

// Describe returns the replica with its descriptor.
func (r *Reader) Describe() (Replica, error) { return r.store.describe(r.row, r.file) }

// Close releases the reader.
func (r *Reader) Close() {
	if r.buffer != nil {
		r.buffer.Release()
		r.endRuns()
		r.buffer = nil
	}
	_ = r.file.Close()
}

func (s *Store) readFailed(r *row, err error) error {
	if isDamage(err) {
		s.condemn(&r.Header, err)
	}
	return readError(r, err)
}

func readError(r *row, err error) error {
	if isDamage(err) {
		return model.Errorf(model.Unavailable, "the edge's replica of content %s is damaged: %w", r.Content, err).Because(model.Corrupt)
	}
	return diskError(err)
}
