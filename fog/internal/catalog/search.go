package catalog

import (
	"cmp"
	"math"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// stepsPerPage bounds the work of one page, however few matches it finds.
const stepsPerPage = 20_000

// position orders all blocks of a catalog. Every index of blocks ends in one.
type position struct {
	stream model.ID
	seq    uint64
}

var pastTheEnd = position{stream: math.MaxUint64, seq: math.MaxUint64}

func (p position) compare(o position) int {
	return cmp.Or(cmp.Compare(p.stream, o.stream), cmp.Compare(p.seq, o.seq))
}

func (p position) nextStream() position {
	if p.stream == pastTheEnd.stream {
		return pastTheEnd
	}
	return position{stream: p.stream + 1}
}

func (k key) position(p position) key { return k.id(p.stream).num(p.seq) }

func lastPosition(k []byte) position {
	return position{stream: model.ID(number(k[len(k)-16:])), seq: lastNumber(k)}
}

// A condition returns p if a block there may match, or else a later position
// before which none does. A search leapfrogs its conditions until all agree, so
// it runs at the pace of the most selective.
type condition func(p position) position

type search struct {
	*View
	iterators []*pebble.Iterator
	before    model.Stamp // only what was committed earlier is seen
}

// FindBlocks returns a page of the blocks that match, stream by stream and in
// sequence order.
func (v *View) FindBlocks(q *model.Query, from []byte, limit int) (*proto.Matches, error) {
	s := &search{View: v, before: endOfTime}
	defer s.close()
	p, last, err := s.bounds(q)
	if err != nil {
		return nil, err
	}
	if len(from) != 0 {
		if len(from) != 16 {
			return nil, model.Errorf(model.Invalid, "the cursor is malformed; start the listing again")
		}
		if q.Stream != "" && lastPosition(from).stream != p.stream {
			return nil, model.Errorf(model.Conflict, "stream %q was dropped and created again; start the listing again", q.Stream)
		}
		p = lastPosition(from)
	}
	within := s.within(q)
	conditions := append([]condition{within}, s.plan(q)...)

	page := new(proto.Matches)
	step := func(p position) position {
		for _, holds := range conditions {
			if next := holds(p); next != p {
				return next
			}
		}
		return s.visit(p, q, page)
	}
	if q.Checkpoint != "" {
		step = s.withKept(v.stream(p.stream), q, page, step)
	}
	for steps := 0; p != pastTheEnd && p.compare(last) <= 0 && v.err == nil; steps++ {
		if steps >= stepsPerPage || len(page.Blocks) >= limit || page.WeightBytes >= proto.PageBytes {
			// A cursor must not point into a stream that the caller may not see.
			if p = within(p); p != pastTheEnd {
				page.Next = key{}.position(p)
			}
			break
		}
		p = step(p)
	}
	return page, nil
}

// bounds returns the first and last positions that a query can match, and takes up
// its checkpoint.
func (s *search) bounds(q *model.Query) (first, last position, err error) {
	if q.Stream == "" && q.Checkpoint == "" {
		return position{}, pastTheEnd, s.allWhole()
	}
	stream, err := s.named(q.Stream)
	if err != nil {
		return first, last, err
	}
	first = position{stream.ID, min(q.AfterSeq, stream.LastSeq) + 1}
	if q.Checkpoint == "" {
		first.seq = max(first.seq, stream.SeqFloor)
		return first, position{stream.ID, stream.LastSeq}, stream.whole()
	}
	c, err := s.checkpoint(stream, q.Checkpoint)
	if err != nil {
		return first, last, err
	}
	s.before = c.At
	return first, position{stream.ID, c.LastSeq}, nil
}

// visit adds the block at p to the page if it matches, and returns where to go on.
func (s *search) visit(p position, q *model.Query, page *proto.Matches) position {
	stream := s.stream(p.stream)
	if stream == nil || stream.Dropped {
		return p.nextStream()
	}
	if id, b := s.blockAt(p.stream, p.seq); b != nil && b.Committed < s.before {
		s.add(stream, id, b, q, page)
	}
	return position{p.stream, p.seq + 1}
}

func (s *search) add(stream *streamRecord, id string, b *blockRecord, q *model.Query, page *proto.Matches) {
	if info := b.describe(stream, id); q.Matches(&info) {
		if info.Checkpoint = q.Checkpoint; q.Checkpoint != "" {
			info.Owner = nil
		}
		page.Blocks = append(page.Blocks, info)
		page.WeightBytes += 160 + len(info.Stream) + len(id) + len(q.Checkpoint) + weigh(b.Labels) + weigh(b.Attributes)
	}
}

func (s *search) plan(q *model.Query) []condition {
	var conditions []condition
	if q.ID != "" {
		conditions = append(conditions, s.inStreams(), s.withID(q.ID))
	}
	for name, values := range q.Labels {
		if !model.IsStatistic(name) {
			conditions = append(conditions, s.withLabel(name, values))
		}
	}
	span := model.AllTime
	if q.Span != nil {
		span = *q.Span
		conditions = append(conditions, s.overlapping(zoneTable(topShift), topShift, span), s.overlapping(zoneTable(leafShift), leafShift, span))
	}
	return append(conditions, s.overlapping(table(tableSeq), 0, span))
}

// seeker returns a function that finds the first key from a given one, within a
// prefix.
func (s *search) seeker(prefix key) func(key) (k, value []byte) {
	it, err := s.r.NewIter(&pebble.IterOptions{LowerBound: prefix, UpperBound: prefix.end()})
	if err != nil {
		s.fail(err)
		return func(key) (k, value []byte) { return nil, nil }
	}
	s.iterators = append(s.iterators, it)
	return func(from key) (k, value []byte) {
		if !it.SeekGE(from) {
			s.fail(it.Error())
			return nil, nil
		}
		return it.Key(), it.Value()
	}
}

func (s *search) close() {
	for _, it := range s.iterators {
		s.fail(it.Close())
	}
}

func (s *search) inStreams() condition {
	seek := s.seeker(table(tableStream))
	return func(p position) position {
		k, _ := seek(table(tableStream).id(p.stream))
		switch {
		case k == nil:
			return pastTheEnd
		case model.ID(lastNumber(k)) == p.stream:
			return p
		}
		return position{stream: model.ID(lastNumber(k))}
	}
}

func (s *search) withID(id string) condition {
	return func(p position) position {
		if b := s.block(p.stream, id); b != nil && b.Seq >= p.seq {
			return position{p.stream, b.Seq}
		}
		return p.nextStream()
	}
}

func (s *search) withLabel(name string, values []string) condition {
	seek := s.seeker(labelName(name))
	next := make([]position, len(values)) // the first block with each value, as last seen
	return func(p position) position {
		least := pastTheEnd
		for i, value := range values {
			if next[i].compare(p) < 0 || next[i] == (position{}) {
				from := labelKey(name, value).position(p)
				prefixBytes := len(from) - 16
				next[i] = pastTheEnd
				if k, _ := seek(from); len(k) == len(from) && string(k[:prefixBytes]) == string(from[:prefixBytes]) {
					next[i] = lastPosition(k)
				}
			}
			if next[i].compare(least) < 0 {
				least = next[i]
			}
		}
		return least
	}
}

// overlapping walks a table of spans, each of which covers 1<<shift sequence numbers.
func (s *search) overlapping(prefix key, shift uint8, span model.Span) condition {
	seek := s.seeker(prefix)
	return func(p position) position {
		here := position{p.stream, p.seq >> shift}
		k, value := seek(prefix.clone().position(here))
		if k == nil {
			return pastTheEnd
		}
		found := lastPosition(k)
		if !span.Overlaps(parseSpan(value)) {
			found.seq++
		} else if found == here {
			return p
		}
		return position{found.stream, found.seq << shift}
	}
}
