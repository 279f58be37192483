// Package proto lists every method and message of the protocol, by who calls
// whom. Fields are encoded under their tags: one may be added, but a tag or a
// method name is never changed or reused.
package proto

import "github.com/elfstore/elfstore/internal/wire"

// Empty is the request or reply of a method that has none.
type Empty = wire.Empty

const (
	// InlineBytes is the largest payload that follows its request unasked. A
	// fog holds such a payload in memory and fans it out.
	InlineBytes = 256 << 10
	// PageItems bounds the length of one page of any listing.
	PageItems = 1000
	// PageBytes is the size past which a page takes no more items.
	PageBytes = 1 << 20
)

func method[Req, Resp any](name string, access wire.Access) wire.Method[Req, Resp] {
	return wire.Method[Req, Resp]{Name: name, Access: access}
}
