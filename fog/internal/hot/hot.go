// Package hot gives content that a site keeps reading from other sites a cache
// copy on one of its own edges.
//
// A cache copy has a content id of its own and no mark, and no catalog knows of
// it. So it counts toward no target, and cannot displace or be mistaken for a
// replica. A read still asks the catalog, and uses the copy only for the very
// content that the catalog names, which never changes.
package hot

import (
	"sync"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/gossip"
	"github.com/elfstore/elfstore/fog/internal/site"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

const (
	// hotReads is how many times over its size content must cross before it is copied.
	hotReads = 3
	// maxWarm contents are counted, and maxCopies are kept.
	maxWarm, maxCopies = 8192, 4096
)

// Config is what a Cache needs of its fog.
type Config struct {
	Directory *directory.Directory
	Gossip    *gossip.Gossip
	Site      *site.Site
	Mover     *transfer.Mover
	// BudgetBytes bounds the copies at this site. With none, there are no copies.
	BudgetBytes int64
	// ColdAfter is how long content may go unread and stay hot.
	ColdAfter time.Duration
}

// Cache is one site's.
type Cache struct {
	Config
	wanted chan *entry

	mu     sync.Mutex
	warm   map[model.ContentID]*entry
	copies map[model.ContentID]*entry

	// swept holds the session in which each store was last rid of unknown copies.
	swept map[model.ID]*wire.Session
}

// entry is content that has been read from another site.
type entry struct {
	catalog    model.ID
	stream, id string
	pin        proto.Pin
	source     proto.Piece // the whole content

	readBytes         int64
	lastRead, checked time.Duration
	queued, broken    bool

	copy model.ContentID
	at   model.Replica
}

// New returns an empty cache, which must be Run.
func New(cfg Config) *Cache {
	return &Cache{Config: cfg, wanted: make(chan *entry, 64), warm: map[model.ContentID]*entry{}, copies: map[model.ContentID]*entry{}}
}

// Reading notes a read of a piece that a catalog has just located, and returns
// the same bytes in a cache copy, or nil.
func (c *Cache) Reading(catalog model.ID, block *model.Block, piece *proto.Piece) *proto.Piece {
	if c.BudgetBytes <= 0 || piece.ContentBytes <= 0 || piece.ContentBytes > c.BudgetBytes {
		return nil
	}
	for _, r := range piece.Replicas {
		if c.Site.Session(r.Store) != nil {
			return nil
		}
	}
	content, now := piece.Extent.Content, c.Directory.Host.Clock.Mono()
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.copies[content]; e != nil {
		if e.broken {
			return nil
		}
		e.lastRead = now
		return &proto.Piece{Extent: proto.Extent{Content: e.copy, OffsetBytes: piece.Extent.OffsetBytes, LengthBytes: piece.Extent.LengthBytes}, Replicas: []model.Replica{e.at}}
	}
	e := c.warm[content]
	if e == nil {
		for victim := range c.warm {
			if len(c.warm) < maxWarm {
				break
			}
			delete(c.warm, victim)
		}
		e = new(entry)
		c.warm[content] = e
	}
	if e.lastRead, e.readBytes = now, e.readBytes+piece.Extent.LengthBytes; !e.queued && e.readBytes >= hotReads*piece.ContentBytes {
		e.catalog, e.stream, e.id, e.pin = catalog, block.Stream, block.ID, proto.PinOf(block)
		e.source = proto.Piece{Extent: proto.Extent{Content: content, LengthBytes: piece.ContentBytes}, Replicas: piece.Replicas, Bad: piece.Bad}
		select {
		case c.wanted <- e:
			e.queued = true
		default:
		}
	}
	return nil
}

// Failed notes that the copy of some content could not be read.
func (c *Cache) Failed(content model.ContentID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.copies[content]; e != nil {
		e.broken = true
	}
}

// Copies returns the edges here with a cache copy of a block's version.
func (c *Cache) Copies(block *model.Block) (at []model.Replica) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.copies {
		if e.pin == proto.PinOf(block) && !e.broken {
			at = append(at, e.at)
		}
	}
	return at
}
