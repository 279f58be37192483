package kit

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"os"
	"syscall"
	"time"
)

// Files under /proc and /sys claim a size, of a page at most, that they do not have.
const trustedSizeBytes = 64<<10 + 1

// Ctrl-C also kills the program that feeds a pipe, which looks like the end of
// the data. signalLag gives our own copy of the signal time to be noticed first.
const signalLag = 10 * time.Millisecond

// Input is a file or stdin, read once from start to end, whole or in parts.
type Input struct {
	// Progress follows the reading.
	Progress *Progress

	file    *io.SectionReader // nil unless the size is known
	offset  int64
	stream  *bufio.Reader
	release func()
}

// OpenInput opens the path, or stdin for "-". Reading ends with ctx.
func (c *Call) OpenInput(ctx context.Context, path string) (*Input, error) {
	src, closeSrc := c.Stdin, func() {}
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, FileError("read", path, err)
		}
		src, closeSrc = file, func() { _ = file.Close() }
	}
	piped := false
	if file, ok := src.(*os.File); ok {
		info, err := file.Stat()
		if err == nil && info.IsDir() {
			err = syscall.EISDIR
		}
		if err != nil {
			closeSrc()
			return nil, FileError("read", path, err)
		}
		piped = info.Mode()&os.ModeNamedPipe != 0
		if at, err := file.Seek(0, io.SeekCurrent); err == nil && info.Mode().IsRegular() && info.Size()-at >= trustedSizeBytes {
			sizeBytes := info.Size() - at
			in := &Input{Progress: c.Progress("sending", sizeBytes), release: closeSrc}
			in.file = io.NewSectionReader(trackedFile{io.NewSectionReader(file, at, sizeBytes), in.Progress}, 0, sizeBytes)
			return in, nil
		}
	}
	// A read from a terminal or a pipe cannot be interrupted, but one from this can.
	r, w := io.Pipe()
	go func() {
		_, err := io.Copy(w, src)
		if piped {
			time.Sleep(signalLag)
		}
		w.CloseWithError(cmp.Or(err, ctx.Err()))
	}()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	totalBytes := int64(-1)
	if IsTerminal(src) {
		totalBytes = 0
	}
	in := &Input{Progress: c.Progress("sending", totalBytes), release: func() {
		stop()
		_ = r.Close()
		closeSrc()
	}}
	in.stream = bufio.NewReader(io.TeeReader(r, in.Progress))
	return in, nil
}

// Next returns a reader of the next maxBytes, or of what is left if that is less,
// and its size, or 0 if that is not known. The part of a file can seek.
func (in *Input) Next(maxBytes int64) (part io.Reader, sizeBytes int64) {
	if in.file == nil {
		return io.LimitReader(in.stream, maxBytes), 0
	}
	sizeBytes = min(maxBytes, in.file.Size()-in.offset)
	in.offset += sizeBytes
	return io.NewSectionReader(in.file, in.offset-sizeBytes, sizeBytes), sizeBytes
}

// SizeBytes returns the size of the whole, or 0 if that is not known.
func (in *Input) SizeBytes() int64 {
	if in.file == nil {
		return 0
	}
	return in.file.Size()
}

// More reports whether anything follows the parts that have been read.
func (in *Input) More() (bool, error) {
	if in.file != nil {
		return in.offset < in.file.Size(), nil
	}
	_, err := in.stream.Peek(1)
	if err == io.EOF { // a wrapped EOF is a failure
		return false, nil
	}
	return err == nil, err
}

// Close closes the file, and clears the bar. It may be repeated.
func (in *Input) Close() {
	in.Progress.Clear()
	in.release()
}
