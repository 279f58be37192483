package ingest

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/elfstore/elfstore/internal/model"
)

const (
	// waitTick is how often a run that waits for a slow pipe gets to do something else.
	waitTick = time.Second
	// keptInMemoryBytes of a pipe are kept without a temporary file.
	keptInMemoryBytes = 2 << 20
)

// input lets any reader be read again from its start, until forget.
type input struct {
	ctx context.Context
	// onWait, if set, is called about every waitTick while a pipe has nothing to give.
	onWait func() error

	file  io.ReadSeeker // nil for a pipe
	start int64

	chunks     chan []byte
	err        error // set before chunks is closed
	ticker     *time.Ticker
	chunk      []byte
	head       []byte   // what has been read is head,
	spill      *os.File // and then this
	kept, at   int64
	forgetting bool
}

func newInput(ctx context.Context, r io.Reader) *input {
	in := &input{ctx: ctx}
	if file, ok := r.(io.ReadSeeker); ok {
		if start, err := file.Seek(0, io.SeekCurrent); err == nil {
			in.file, in.start = file, start
			return in
		}
	}
	in.chunks, in.ticker = make(chan []byte), time.NewTicker(waitTick)
	go func() {
		defer close(in.chunks)
		buffers := [2][]byte{make([]byte, 64<<10), make([]byte, 64<<10)}
		for i := 0; in.err == nil; i ^= 1 {
			var n int
			n, in.err = r.Read(buffers[i])
			select {
			case in.chunks <- buffers[i][:n]:
			case <-ctx.Done():
				in.err = ctx.Err()
			}
		}
	}()
	return in
}

func (in *input) Rewind() error {
	if in.at = 0; in.file == nil {
		return nil
	}
	_, err := in.file.Seek(in.start, io.SeekStart)
	return err
}

func (in *input) forget() { in.forgetting = true }

func (in *input) Read(p []byte) (n int, err error) {
	switch head := int64(len(in.head)); {
	case in.ctx.Err() != nil:
		return 0, in.ctx.Err()
	case in.file != nil:
		return in.file.Read(p)
	case in.at < head:
		n = copy(p, in.head[in.at:])
	case in.at < in.kept:
		n, err = in.spill.ReadAt(p[:min(int64(len(p)), in.kept-in.at)], in.at-head)
	default:
		if n, err = in.receive(p); err == nil && !in.forgetting {
			err = in.keep(p[:n])
		}
	}
	in.at += int64(n)
	return n, err
}

func (in *input) receive(p []byte) (int, error) {
	for len(in.chunk) == 0 {
		var open bool
		select {
		case in.chunk, open = <-in.chunks:
			if !open {
				return 0, in.err
			}
		case <-in.ticker.C:
			if in.onWait != nil {
				if err := in.onWait(); err != nil {
					return 0, err
				}
			}
		case <-in.ctx.Done():
			return 0, in.ctx.Err()
		}
	}
	n := copy(p, in.chunk)
	in.chunk = in.chunk[n:]
	return n, nil
}

func (in *input) keep(data []byte) (err error) {
	if in.kept += int64(len(data)); in.kept <= keptInMemoryBytes {
		in.head = append(in.head, data...)
		return nil
	}
	if in.spill == nil {
		if in.spill, err = os.CreateTemp("", "elfstore-ingest-"); err == nil {
			err = os.Remove(in.spill.Name())
		}
	}
	if err == nil {
		_, err = in.spill.Write(data)
	}
	if err != nil {
		return model.Errorf(model.Unavailable, "cannot keep a copy of the input: %w; set TMPDIR, or ingest from a file", errors.Unwrap(err))
	}
	return nil
}

func (in *input) close() {
	if in.ticker != nil {
		in.ticker.Stop()
	}
	if in.spill != nil {
		_ = in.spill.Close() // it has no name, and is not read again
	}
}
