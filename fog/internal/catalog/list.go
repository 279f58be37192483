package catalog

import (
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/proto"
)

// List returns a page of a stream by id. A rolled-up prefix costs one seek,
// however many blocks lie under it.
func (v *View) List(req *proto.ListRequest) (*proto.ListPage, error) {
	s, err := v.named(req.Stream)
	if err == nil {
		err = s.whole()
	}
	if err != nil {
		return nil, err
	}
	limit := proto.PageItems
	if req.Limit > 0 {
		limit = min(req.Limit, limit)
	}
	page, weightBytes, base := new(proto.ListPage), 0, recordKey(s.ID, "", req.Staged)
	v.iterate(base.clone().text(req.Prefix), func(it *pebble.Iterator) {
		for ok := it.SeekGE(base.clone().text(max(req.Prefix, req.After+"\x00"))); ok && v.err == nil; {
			name, rolled := rollUp(string(it.Key()[len(base):]), req.Prefix, req.Delimiter)
			if name > req.After {
				if page.More = len(page.Entries) >= limit || weightBytes >= proto.PageBytes; page.More {
					return
				}
				entry := proto.Entry{Prefix: name}
				if weightBytes += 160 + len(s.Name) + len(name); !rolled {
					var b blockRecord
					v.decode(it.Value(), &b)
					entry = proto.Entry{Block: new(b.describe(s, name))}
					weightBytes += weigh(b.Labels) + weigh(b.Attributes)
				}
				page.Entries = append(page.Entries, entry)
			}
			if rolled {
				ok = it.SeekGE(base.clone().text(name).end())
			} else {
				ok = it.Next()
			}
		}
	})
	return page, nil
}

func rollUp(id, prefix, delimiter string) (name string, rolled bool) {
	if at := strings.Index(id[len(prefix):], delimiter); delimiter != "" && at >= 0 {
		return id[:len(prefix)+at+len(delimiter)], true
	}
	return id, false
}
