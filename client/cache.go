package client

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/proto"
)

// CacheReport describes the copies that sites keep of blocks which they often read.
type CacheReport struct {
	Count, SizeBytes int64
	// Copies are the thousand most recently read, the latest first.
	Copies []CacheCopy
	// Unreached names the fogs that did not answer.
	Unreached []string
}

// CacheCopy is one copy of a block, or of one piece of a composed block.
type CacheCopy struct {
	Stream, ID, Edge, Fog string
	SizeBytes             int64
	// Unread is how long ago it was last read.
	Unread time.Duration
}

// ListCache asks every fog for its site's cache copies. It needs an admin token.
func (c *Client) ListCache(ctx context.Context) (CacheReport, error) {
	r, err := longCall(ctx, c, proto.ListCache, &proto.Empty{})
	if err != nil {
		return CacheReport{}, err
	}
	report := CacheReport{Count: r.Count, SizeBytes: r.SizeBytes, Unreached: r.Unreached}
	for _, held := range r.Copies {
		report.Copies = append(report.Copies, CacheCopy(held))
	}
	return report, nil
}
