package proto

import (
	"time"

	"github.com/elfstore/elfstore/internal/wire"
)

// The calls about cache copies, which only their own site's fog knows of.
var (
	// ListCache asks every fog for its SiteCache.
	ListCache = method[Empty, CacheReport]("cache.list", wire.AccessAdmin)
	SiteCache = method[Empty, CacheReport]("cache.site", wire.AccessFog)
)

// CacheReport counts the cache copies, and lists up to PageItems of them, the most
// recently read first.
type CacheReport struct {
	Count     int64       `msgpack:"n"`
	SizeBytes int64       `msgpack:"z"`
	Copies    []CacheCopy `msgpack:"c,omitempty"`
	Unreached []string    `msgpack:"u,omitempty"`
}

// CacheCopy is a copy of a block, or of one piece of a composed block.
type CacheCopy struct {
	Stream    string        `msgpack:"s"`
	ID        string        `msgpack:"i"`
	Edge      string        `msgpack:"e"`
	Fog       string        `msgpack:"f"`
	SizeBytes int64         `msgpack:"z"`
	Unread    time.Duration `msgpack:"u"`
}
