package catalog

import (
	"slices"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// within returns the condition that a block's stream has a name with the prefix.
func (s *search) within(q *model.Query) condition {
	if q.Prefix == "" || q.Stream != "" {
		return func(p position) position { return p }
	}
	var streams []model.ID
	s.scan(append(table(tableName), q.Prefix...), nil, func(_, value []byte) bool {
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

// FindStreamsWithin is FindStreams for the names with a prefix. Names are in
// order, so the first without it ends the listing.
func (v *View) FindStreamsWithin(prefix string, labels model.Selector, from []byte, limit int) *proto.Matches {
	page := v.FindStreams(labels, []byte(max(string(from), prefix)), limit)
	page.Streams = slices.DeleteFunc(page.Streams, func(s model.Stream) bool { return !strings.HasPrefix(s.Name, prefix) })
	if !strings.HasPrefix(string(page.Next), prefix) {
		page.Next = nil
	}
	return page
}
