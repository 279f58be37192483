package catalog

import (
	"bytes"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
)

// within returns the condition that a block's stream has a name with the prefix.
func (s *search) within(q *model.Query) condition {
	if q.Prefix == "" || q.Stream != "" {
		return func(p position) position { return p }
	}
	var streams []model.ID
	s.scanNames(q.Prefix, nil, func(_, value []byte) bool {
		streams = append(streams, model.ID(number(value)))
		return true
	})
	slices.Sort(streams)
	return func(p position) position {
		switch i, found := slices.BinarySearch(streams, p.stream); {
		case found:
			return p
		case i < len(streams):
			return position{stream: streams[i]}
		}
		return pastTheEnd
	}
}

// scanNames visits the names with a prefix, from a name on, and sees no other.
func (v *View) scanNames(prefix string, from []byte, visit func(k, value []byte) bool) {
	if string(from) < prefix {
		from = []byte(prefix)
	}
	v.scan(table(tableName), from, func(k, value []byte) bool { return bytes.HasPrefix(k[1:], []byte(prefix)) && visit(k, value) })
}
