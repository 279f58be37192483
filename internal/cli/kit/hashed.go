package kit

import (
	"context"
	"errors"
	"iter"

	"github.com/elfstore/elfstore/client"
)

// Hashed gives composed blocks their SHA-256, if the output will show it. One
// that changes meanwhile is listed without.
func (c *Call) Hashed(ctx context.Context, blocks iter.Seq2[client.Block, error]) iter.Seq2[client.Block, error] {
	return func(yield func(client.Block, error) bool) {
		for b, err := range blocks {
			if err == nil && c.JSON {
				if b.SHA256, err = c.Client.HashBlock(ctx, b); errors.Is(err, client.ErrConflict) || errors.Is(err, client.ErrNotFound) {
					err = nil
				}
			}
			if !yield(b, err) {
				return
			}
		}
	}
}
