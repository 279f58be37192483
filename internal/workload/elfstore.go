package workload

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strconv"

	"github.com/elfstore/elfstore/client"
)

var errMismatch = errors.New("a read returned other bytes than were written")

// Verify checks that r yields exactly want.
func Verify(r io.Reader, want []byte) error {
	rest := expected(want)
	if _, err := io.Copy(&rest, r); err != nil {
		return err
	}
	if len(rest) > 0 {
		return errMismatch
	}
	return nil
}

// expected is the bytes that are still to be written to it.
type expected []byte

func (e *expected) Write(p []byte) (int, error) {
	if !bytes.HasPrefix(*e, p) {
		return 0, errMismatch
	}
	*e = (*e)[len(p):]
	return len(p), nil
}

// Stream is a Conn to one ElfStore stream.
type Stream struct {
	Client *client.Client
	Name   string
}

// Put implements Conn.
func (s Stream) Put(ctx context.Context, n int, data []byte) error {
	_, err := s.Client.PutBlock(ctx, s.Name, strconv.Itoa(n), bytes.NewReader(data), nil)
	return err
}

// Get implements Conn.
func (s Stream) Get(ctx context.Context, n int, want []byte) error {
	r, err := s.Client.GetBlock(ctx, s.Name, strconv.Itoa(n), nil)
	if err != nil {
		return err
	}
	defer r.Close()
	return Verify(r, want)
}

// Connect makes that many clients of a stream, spread over the fogs of cfg and
// already connected. Call done when finished with them, even after an error.
func Connect(ctx context.Context, cfg client.Config, stream string, clients int) (conns []Conn, done func(), err error) {
	done = func() {
		for _, c := range conns {
			_ = c.(Stream).Client.Close()
		}
	}
	fogs := cfg.Fogs
	for i := range clients {
		if len(fogs) > 1 {
			first := i % len(fogs)
			cfg.Fogs = append(append([]string(nil), fogs[first:]...), fogs[:first]...)
		}
		c, err := client.New(cfg)
		if err != nil {
			return conns, done, err
		}
		conns = append(conns, Stream{Client: c, Name: stream})
		if _, err := c.GetStreamMeta(ctx, stream, nil); err != nil {
			return conns, done, err
		}
	}
	return conns, done, nil
}
