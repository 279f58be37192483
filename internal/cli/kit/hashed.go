package kit

import (
	"context"
	"errors"
	"iter"

	"github.com/elfstore/elfstore/client"
)

// Hash gives a composed block its SHA-256. One that changes meanwhile, as a file
// that is being appended to does, is left without.
func (c *Call) Hash(ctx context.Context, b client.Block) (_ client.Block, err error) {
	if b.SHA256, err = c.Client.HashBlock(ctx, b); errors.Is(err, client.ErrConflict) || errors.Is(err, client.ErrNotFound) {
		err = nil
	}
	return b, err
}

// Hashed is Hash for a listing, if the output will show the result.
func (c *Call) Hashed(ctx context.Context, blocks iter.Seq2[client.Block, error]) iter.Seq2[client.Block, error] {
	return func(yield func(client.Block, error) bool) {
		for b, err := range blocks {
			if err == nil && c.JSON {
				b, err = c.Hash(ctx, b)
			}
			if !yield(b, err) {
				return
			}
		}
	}
}
