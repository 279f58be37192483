package client

import (
	"crypto/sha256"
	"io"
	"sync"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// A piece is a whole number of chunks, and more than can go inline, so that
// reading one tells whether a payload can.
type piece [proto.InlineBytes + model.ChunkBytes]byte

var pieces = sync.Pool{New: func() any { return new(piece) }}

// source is the caller's reader, as a payload that can sometimes be sent twice.
// Its first piece is read ahead and kept.
type source struct {
	data      io.Reader
	seeker    io.Seeker // nil if data cannot go back
	resumeAt  int64     // data's position after the first piece
	sizeBytes int64     // -1 if not known
	declared  bool      // sizeBytes is the caller's word, not a measurement
	buffer    *piece
	first     []byte
	whole     bool  // first is all that there is
	consumed  bool  // data has been read past first
	err       error // data's failure
}

func openSource(data io.Reader, declaredBytes int64) (*source, error) {
	if data == nil {
		return nil, model.Errorf(model.Invalid, "the block's reader is nil; give an empty one for an empty block")
	}
	if declaredBytes < 0 {
		return nil, model.Errorf(model.Invalid, "the size %d is negative; use 0 if it is not known", declaredBytes)
	}
	if err := model.ValidBlockSize(declaredBytes); err != nil {
		return nil, err
	}
	s := &source{data: data, sizeBytes: -1, declared: declaredBytes > 0, buffer: pieces.Get().(*piece)}
	if s.declared {
		s.sizeBytes = declaredBytes
	}
	var err error
	if s.first, s.whole, err = s.read(s.buffer, 0); s.whole {
		s.sizeBytes = int64(len(s.first))
	} else if err == nil {
		err = s.measure()
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// measure learns the size of a long payload, and whether it can be read again.
// A file that grows afterwards is stored as it was now.
func (s *source) measure() error {
	restBytes := int64(-1)
	if seeker, ok := s.data.(io.Seeker); ok {
		// Pipes fail to seek, and devices stay at zero.
		if at, err := seeker.Seek(0, io.SeekCurrent); err == nil && at >= int64(len(s.first)) {
			end, endErr := seeker.Seek(0, io.SeekEnd)
			if _, err := seeker.Seek(at, io.SeekStart); err == nil {
				s.seeker, s.resumeAt = seeker, at
			} else if endErr == nil {
				return s.fail(err)
			}
			if endErr == nil {
				restBytes = end - at
			}
		}
	} else if sized, ok := s.data.(interface{ Len() int }); ok {
		restBytes = int64(sized.Len())
	}
	if !s.declared && restBytes >= 0 {
		s.sizeBytes = int64(len(s.first)) + restBytes
	}
	return model.ValidBlockSize(s.sizeBytes)
}

// read fills buffer with the bytes from offset on. Only a plain EOF ends the
// payload: io.ReadFull would hide a reader's own ErrUnexpectedEOF.
func (s *source) read(buffer *piece, offset int64) (data []byte, last bool, err error) {
	room := buffer[:]
	if left := s.sizeBytes - offset; s.sizeBytes >= 0 && !s.declared && left <= int64(len(room)) {
		room, last = room[:left], true
	}
	filled := 0
	for idle := 0; filled < len(room); {
		n, err := s.data.Read(room[filled:])
		filled += n
		if err == io.EOF { // a wrapped EOF is a failure
			last = true
			break
		}
		if idle++; n > 0 {
			idle = 0
		} else if err == nil && idle > 100 {
			err = io.ErrNoProgress
		}
		if err != nil {
			return nil, false, s.fail(err)
		}
	}
	switch total := offset + int64(filled); {
	case s.declared && total > s.sizeBytes:
		s.err = model.Errorf(model.Invalid, "the data is longer than the %d bytes declared; nothing was stored", s.sizeBytes)
	case last && total < s.sizeBytes:
		s.err = model.Errorf(model.Invalid, "the data ended at %d of %d bytes; nothing was stored", total, s.sizeBytes)
	default:
		s.err = model.ValidBlockSize(total)
	}
	return room[:filled], last && s.err == nil, s.err
}

func (s *source) fail(err error) error {
	s.err = model.Errorf(model.Invalid, "cannot read the data: %w; nothing was stored", err)
	return s.err
}

// each hands send the payload in non-empty pieces, and returns its seal. A long
// one is hashed on another core while it is sent.
func (s *source) each(send func([]byte) error) (model.Seal, error) {
	if s.whole {
		if len(s.first) > 0 {
			if err := send(s.first); err != nil {
				return model.Seal{}, err
			}
		}
		sum := sha256.Sum256(s.first)
		return model.Seal{SizeBytes: s.sizeBytes, SHA256: sum[:]}, nil
	}

	// The hasher holds one piece and its queue another, so the third is free.
	buffers := [...]*piece{pieces.Get().(*piece), pieces.Get().(*piece), pieces.Get().(*piece)}
	queue, digest := make(chan []byte, 1), sha256.New()
	var hasher sync.WaitGroup
	hasher.Go(func() {
		for data := range queue {
			digest.Write(data)
		}
	})
	var sentBytes int64
	var err error
	for i, data, last := 0, s.first, false; err == nil; i++ {
		if len(data) > 0 {
			queue <- data
			sentBytes += int64(len(data))
			err = send(data)
		}
		if err != nil || last {
			break
		}
		s.consumed = true
		data, last, err = s.read(buffers[i%len(buffers)], sentBytes)
	}
	close(queue)
	hasher.Wait()
	for _, b := range buffers {
		pieces.Put(b)
	}
	return model.Seal{SizeBytes: sentBytes, SHA256: digest.Sum(nil)}, err
}

// rewind reports whether each can run again.
func (s *source) rewind() bool {
	if s.consumed && s.seeker != nil {
		_, err := s.seeker.Seek(s.resumeAt, io.SeekStart)
		s.consumed = err != nil
	}
	return !s.consumed
}

func (s *source) close() { pieces.Put(s.buffer) }
