package ingest

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/ingest/sheet"
	"github.com/elfstore/elfstore/internal/table"
)

// stored is a block that an earlier run made.
type stored struct {
	position
	id        string
	time, end time.Time
}

// source is what the stream holds of one file.
type source struct {
	id, key string
	settled int64
	recent  []stored // the blocks that reach past settled, by first row
	latest  stored   // the one that reaches furthest
}

func (s *source) add(b stored) {
	if b.last.row >= s.latest.last.row {
		s.latest = b
	}
	s.settled = max(s.settled, b.settled)
	if s.recent = append(s.recent, b); len(s.recent) == cap(s.recent) {
		s.recent = slices.DeleteFunc(s.recent, func(b stored) bool { return b.last.row <= s.settled })
	}
}

// holds reports whether a row is stored. Rows must be asked about in order.
func (s *source) holds(row int64, t time.Time) bool {
	if row <= s.settled {
		return true
	}
	for len(s.recent) > 0 && s.recent[0].last.row < row {
		s.recent = s.recent[1:]
	}
	for i := 0; i < len(s.recent) && s.recent[i].first <= row; i++ {
		if b := &s.recent[i]; row <= b.last.row && !t.Before(b.time) && !t.After(b.end) {
			return true
		}
	}
	return false
}

// identify finds the source that the input repeats or continues, or names a new
// one. Names and inodes play no part: a log is the same after it has been
// renamed, compressed or piped, and another once its first rows differ.
func (j *job) identify(ctx context.Context) (*source, error) {
	keyOf := func(row []byte) string {
		return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Appendf(nil, "%q %q %s", j.layout.Columns, j.Labels, row)))
	}
	// A first row that is still being written cannot be part of the key.
	keys := []string{keyOf(nil)}
	var key string
	if err := j.peek(func(row *sheet.Row, _ place) bool {
		if key = keyOf(row.Clean); row.Open {
			keys[0], key = key, keys[0]
		}
		return false
	}); err != nil || key == "" {
		return new(source), err
	}
	sources := map[string]*source{}
	generation := 0
	err := j.eachStored(ctx, labelKey, append(keys, key), func(id string, b stored) {
		if sources[id] == nil {
			sources[id] = &source{id: id, key: key}
			if n, err := strconv.Atoi(strings.TrimPrefix(id, key+"-")); err == nil {
				generation = max(generation, n)
			}
		}
		sources[id].add(b)
	})
	if err != nil {
		return nil, err
	}
	known, err := j.match(ctx, slices.SortedFunc(maps.Values(sources), func(a, b *source) int {
		return cmp.Or(cmp.Compare(b.latest.last.row, a.latest.last.row), cmp.Compare(a.id, b.id))
	}))
	if known != nil {
		slices.SortFunc(known.recent, func(a, b stored) int { return cmp.Compare(a.first, b.first) })
	}
	if known != nil || err != nil {
		return known, err
	}
	if generation > 0 {
		j.Notef("the file starts like one that was ingested before, and then differs; all its rows are stored, as a new source")
	}
	return &source{id: fmt.Sprintf("%s-%d", key, generation+1), key: key}, nil
}

func (j *job) eachStored(ctx context.Context, label string, values []string, each func(source string, b stored)) error {
	for b, err := range j.store.FindBlock(ctx, client.Query{Stream: j.stream, Labels: map[string][]string{label: values}}) {
		if errors.Is(err, client.ErrNoStream) {
			break
		} else if err != nil {
			return err
		}
		if p, ok := parsePosition(b.Labels[labelPosition]); ok {
			each(b.Labels[labelSource], stored{position: p, id: b.ID, time: b.Time, end: b.End})
		}
	}
	return nil
}

// match returns the longest of the sources, which come longest first, whose rows
// the input agrees with as far as both go.
func (j *job) match(ctx context.Context, sources []*source) (*source, error) {
	if len(sources) == 0 {
		return nil, nil
	}
	var best *source
	var grown bool
	var rows int64
	err := j.peek(func(row *sheet.Row, at place) bool {
		for rows = at.row; len(sources) > 0; sources = sources[:len(sources)-1] {
			s := sources[len(sources)-1]
			if s.latest.last.row > at.row {
				break
			}
			if same := s.latest.last.sum == at.sum; same || s.latest.grewInto(row.Text, at) {
				best, grown = s, !same
			}
		}
		return len(sources) > 0
	})
	if err != nil {
		return nil, err
	}
	for _, s := range sources { // those longer than the input
		if same, err := j.isOlderCopy(ctx, s, rows); same || err != nil {
			return s, err
		}
	}
	if grown {
		return best, j.retract(ctx, best)
	}
	return best, nil
}

// isOlderCopy reports whether the input, of so many rows, is how a source began.
// The sums vouch for it up to some block's end, and the rest is looked up.
func (j *job) isOlderCopy(ctx context.Context, s *source, rows int64) (bool, error) {
	var vouched place
	var across []string
	if err := j.eachStored(ctx, labelSource, []string{s.id}, func(_ string, b stored) {
		if b.last.row <= rows && b.last.row > vouched.row {
			vouched = b.last
		} else if b.first <= rows && b.last.row > rows {
			across = append(across, b.id)
		}
	}); err != nil {
		return false, err
	}
	held := map[uint64]bool{}
	for _, id := range across {
		if _, err := j.eachRow(ctx, id, func(clean []byte) { held[xxhash.Sum64(clean)] = true }); err != nil {
			return false, err
		}
	}
	same := true
	err := j.peek(func(row *sheet.Row, at place) bool {
		same = at.row < vouched.row || (at.row == vouched.row && at.sum == vouched.sum) || (at.row > vouched.row && held[xxhash.Sum64(row.Clean)])
		return same
	})
	return same, err
}

// eachRow reads a block's rows as the sheet gave them.
func (j *job) eachRow(ctx context.Context, id string, each func(clean []byte)) (client.Block, error) {
	data, err := j.store.GetBlock(ctx, j.stream, id, nil)
	if err != nil {
		return client.Block{}, err
	}
	defer data.Close()
	rows, err := table.NewReader(data)
	for err == nil {
		var row *table.Record
		if row, err = rows.Next(); err == nil && j.layout.JSON {
			each(table.AppendRow(nil, [][]byte{row.Cells[0], row.Cells[len(row.Cells)-1]}))
		} else if err == nil {
			each(table.AppendRow(nil, row.Cells))
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return data.Block(), err
}

// retract takes back a source's last row, which was read while half written. The
// whole row is then new like any other.
func (j *job) retract(ctx context.Context, s *source) error {
	b := s.latest
	var kept bytes.Buffer
	var last []byte
	block, err := j.eachRow(ctx, b.id, func(clean []byte) {
		kept.Write(last)
		last = clean
	})
	if err != nil {
		return err
	}
	if block.Labels[labelPosition] != b.String() {
		return errRaced
	}
	s.recent = slices.DeleteFunc(s.recent, func(other stored) bool { return other.id == b.id })
	j.Notef("the last line has grown since it was stored, and is replaced")
	if kept.Len() == 0 {
		return j.store.DeleteBlock(ctx, j.stream, b.id, &client.DeleteOptions{IfVersion: block.Version})
	}
	b.position = position{first: b.first, last: place{row: b.last.row - 1, sum: b.last.before}, settled: b.settled}
	data, options, err := j.build(s, b.position, kept.Bytes())
	if err != nil {
		return err
	}
	options.Replace, options.IfVersion = true, block.Version
	b.time, b.end = options.Time, options.End
	s.recent = append(s.recent, b)
	_, err = j.store.PutBlock(ctx, j.stream, b.id, bytes.NewReader(data), options)
	return err
}
