package client

import (
	"context"
	"iter"

	"github.com/elfstore/elfstore/internal/proto"
)

// BrowseOptions are the options of [Client.BrowseBlocks].
type BrowseOptions struct {
	// Prefix is what the ids must start with.
	Prefix string
	// Delimiter, such as "/", rolls all the ids that agree up to its first
	// appearance after Prefix into one entry, as a directory does.
	Delimiter string
	// After skips the entries whose names are not greater.
	After string
	// Parts lists the stream's staged parts instead of its blocks.
	Parts bool
	// Limit, unless zero, is the most entries to yield.
	Limit int
}

// BrowseEntry is a block, or a group of blocks.
type BrowseEntry struct {
	// Name is the block's id, or the group's prefix, which ends in the delimiter.
	Name string
	// Block is nil for a group.
	Block *Block
}

// BrowseBlocks yields a stream's blocks in the byte order of their ids. It
// fetches a page at a time, and each is up to date when fetched.
func (c *Client) BrowseBlocks(ctx context.Context, stream string, options *BrowseOptions) iter.Seq2[BrowseEntry, error] {
	o := orZero(options)
	return func(yield func(BrowseEntry, error) bool) {
		req := proto.ListRequest{Stream: stream, Prefix: o.Prefix, Delimiter: o.Delimiter, After: o.After, Staged: o.Parts, Limit: o.Limit}
		if err := req.Validate(); err != nil {
			yield(BrowseEntry{}, err)
			return
		}
		for {
			page, err := call(ctx, c, proto.List, &req)
			if err != nil {
				yield(BrowseEntry{}, err)
				return
			}
			for _, e := range page.Entries {
				entry := BrowseEntry{Name: e.Prefix}
				if e.Block != nil {
					entry = BrowseEntry{Name: e.Block.ID, Block: new(blockOf(e.Block, stream))}
				}
				if req.After = entry.Name; !yield(entry, nil) || req.Limit == 1 {
					return
				}
				req.Limit = max(req.Limit-1, 0)
			}
			if !page.More || len(page.Entries) == 0 {
				return
			}
		}
	}
}
