// Package series reduces a stream to what a plot of it can show: for each of some
// equal steps of time, the extremes of one numeric column, and the blocks that start
// there. It reaches the store through package client alone.
//
// The work is bounded whatever the stream's size. A block no longer than a step is
// known by the statistics in its labels, and only longer ones are read. No extreme
// is lost unless the result says that it is sampled.
package series

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/table"
)

const (
	maxBlocks    = 10_000   // described, before sampling takes over
	maxReadBytes = 64 << 20 // of rows
	// readCostBytes is the least that a read counts for, which bounds their number.
	readCostBytes = 32 << 10
	// maxReadTime is for slow links, and for reads that wait on edges which are down.
	maxReadTime   = 20 * time.Second
	parallelCalls = 8
)

// Store is the part of a [client.Client] that this package uses.
type Store interface {
	GetStreamMeta(ctx context.Context, name string, o *client.MetaOptions) (client.Stream, error)
	FindBlock(ctx context.Context, q client.Query) iter.Seq2[client.Block, error]
	GetBlock(ctx context.Context, stream, id string, o *client.GetOptions) (*client.BlockReader, error)
}

// Series is a reduced stream. Steps with nothing in them are left out.
type Series struct {
	Column  string   `json:"column"`
	Columns []string `json:"columns"` // the numeric ones
	Points  []Point  `json:"points"`
	Spans   []Span   `json:"spans"`
	// LastSeq is the stream's head when the work began, or the place asked for. Later blocks are left out.
	LastSeq uint64 `json:"last_seq"`
	// Sampled says that only the first few blocks of each step were used.
	Sampled bool `json:"sampled"`
	// Unread counts the long blocks that gave one point, for their rows were not read.
	Unread int `json:"unread"`
}

// Point is the extremes of the numbers from Time to End.
type Point struct {
	Time time.Time `json:"time"`
	End  time.Time `json:"end"`
	Min  float64   `json:"min"`
	Max  float64   `json:"max"`
}

// Span is the blocks that start in one step.
type Span struct {
	Time   time.Time `json:"time"`
	End    time.Time `json:"end"`
	Blocks int       `json:"blocks"`
	Bytes  int64     `json:"bytes"`
	ID     string    `json:"id,omitempty"` // if it is one block
}

// Reduce reduces the blocks that q chooses in its stream. A bound that q lacks is
// the stream's own, and an empty column is the first numeric one. Blocks later than
// throughSeq are left out, unless that is zero.
func Reduce(ctx context.Context, store Store, q client.Query, throughSeq uint64, column string, steps int) (Series, error) {
	s, err := store.GetStreamMeta(ctx, q.Stream, &client.MetaOptions{Latest: true})
	if err != nil {
		return Series{}, err
	}
	lastSeq := min(s.LastSeq, cmp.Or(throughSeq, s.LastSeq))
	r := newReduction(store, gridOver(cmp.Or(q.From, s.Time), cmp.Or(q.To, s.End.Add(1)), steps), table.ColumnName(column), lastSeq)
	if err = r.describe(ctx, q, maxBlocks+1); err == nil && len(r.seen) > maxBlocks {
		r = newReduction(store, r.grid, r.Column, r.LastSeq)
		err = r.sample(ctx, q)
	}
	if err == nil {
		r.readLong(ctx)
	}
	r.Points, r.Spans = inOrder(r.points), inOrder(r.spans)
	return r.Series, cmp.Or(err, ctx.Err())
}

// longBlock is one whose rows are worth reading.
type longBlock struct {
	Point
	stream, id, timeColumn string
	sizeBytes              int64
}

type reduction struct {
	store Store
	grid

	mu sync.Mutex
	Series
	points map[int]Point // by step
	spans  map[int]Span
	seen   map[uint64]bool
	long   []longBlock
}

func newReduction(store Store, g grid, column string, lastSeq uint64) *reduction {
	return &reduction{
		store: store, grid: g, Series: Series{Column: column, Columns: []string{}, LastSeq: lastSeq},
		points: map[int]Point{}, spans: map[int]Span{}, seen: map[uint64]bool{},
	}
}

func (r *reduction) describe(ctx context.Context, q client.Query, limit int) error {
	q.Limit = limit
	for b, err := range r.store.FindBlock(ctx, q) {
		if err != nil || b.Seq > r.LastSeq {
			return err
		}
		r.addBlock(b)
	}
	return nil
}

// sample leaves it to the catalog's time index to find a few blocks in each step.
func (r *reduction) sample(ctx context.Context, q client.Query) error {
	r.Sampled = true
	calls, ctx := errgroup.WithContext(ctx)
	calls.SetLimit(parallelCalls)
	for step := range r.steps {
		part := q
		part.From, part.To = r.start(step), r.start(step+1)
		calls.Go(func() error { return r.describe(ctx, part, max(maxBlocks/r.steps, 1)) })
	}
	return calls.Wait()
}

func (r *reduction) addBlock(b client.Block) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.seen[b.Seq] {
		return
	}
	r.seen[b.Seq] = true
	step, span := r.stepOf(b.Time), Span{Time: b.Time, End: b.End, Blocks: 1, Bytes: b.SizeBytes, ID: b.ID}
	if old, ok := r.spans[step]; ok {
		span = Span{Time: earlier(old.Time, b.Time), End: later(old.End, b.End), Blocks: old.Blocks + 1, Bytes: old.Bytes + b.SizeBytes}
	}
	r.spans[step] = span

	r.learnColumns(b.Labels)
	least, hasLeast := table.Number([]byte(b.Labels["min."+r.Column]))
	most, hasMost := table.Number([]byte(b.Labels["max."+r.Column]))
	switch p := (Point{b.Time, b.End, least, most}); {
	case !hasLeast || !hasMost:
	case b.Labels[table.LabelFormat] == table.Format && (b.End.Sub(b.Time) > r.width || !r.holds(b.Time) || !r.holds(b.End)):
		r.long = append(r.long, longBlock{p, b.Stream, b.ID, b.Labels[table.LabelTime], b.SizeBytes})
	default:
		r.addPoint(r.points, p)
	}
}

// learnColumns keeps the header's order where the labels give it.
func (r *reduction) learnColumns(labels map[string]string) {
	var fresh []string
	for label := range labels {
		if name, ok := strings.CutPrefix(label, "min."); ok && len(r.Columns) < table.MaxColumns && !slices.Contains(r.Columns, name) {
			fresh = append(fresh, name)
		}
	}
	if len(fresh) == 0 {
		return
	}
	slices.Sort(fresh)
	if header, err := table.NewReader(strings.NewReader(labels[table.LabelColumns])); err == nil {
		slices.SortStableFunc(fresh, func(a, b string) int { return slices.Index(header.Columns, a) - slices.Index(header.Columns, b) })
	}
	r.Columns, r.Column = append(r.Columns, fresh...), cmp.Or(r.Column, fresh[0])
}

// readLong reads the newest blocks first, until the budget is spent.
func (r *reduction) readLong(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, maxReadTime)
	defer cancel()
	var reads errgroup.Group
	reads.SetLimit(parallelCalls)
	slices.SortFunc(r.long, func(a, b longBlock) int { return b.End.Compare(a.End) })
	budgetBytes := int64(maxReadBytes)
	for _, b := range r.long {
		costBytes := max(b.sizeBytes, readCostBytes)
		if costBytes > budgetBytes {
			r.merge(b, nil)
			continue
		}
		budgetBytes -= costBytes
		reads.Go(func() error {
			// One block that is out of reach must not take the whole plot with it.
			points, _ := r.readRows(ctx, b)
			r.merge(b, points)
			return nil
		})
	}
	_ = reads.Wait() // none fails
}

// merge takes the points of a block's rows, or if they are nil, that of its labels.
func (r *reduction) merge(b longBlock, points map[int]Point) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if points == nil {
		r.Unread++
		r.addPoint(r.points, b.Point)
	}
	for _, p := range points {
		r.addPoint(r.points, p)
	}
}

func (r *reduction) readRows(ctx context.Context, b longBlock) (map[int]Point, error) {
	data, err := r.store.GetBlock(ctx, b.stream, b.id, nil)
	if err != nil {
		return nil, err
	}
	defer data.Close()
	rows, err := table.NewReader(data)
	if err != nil {
		return nil, err
	}
	timeAt, valueAt := rows.Column(b.timeColumn), rows.Column(r.Column)
	if timeAt < 0 || valueAt < 0 {
		return nil, errors.New("the block lacks a column that its labels name")
	}
	points := map[int]Point{}
	for {
		row, err := rows.Next()
		if errors.Is(err, io.EOF) {
			return points, nil
		} else if err != nil {
			return nil, err
		}
		t, err := table.Time(row.Cells[timeAt])
		if err != nil {
			return nil, err
		}
		if value, ok := table.Number(row.Cells[valueAt]); ok && r.holds(t) {
			r.addPoint(points, Point{t, t, value, value})
		}
	}
}

func inOrder[T any](byStep map[int]T) []T {
	items := make([]T, 0, len(byStep))
	for _, step := range slices.Sorted(maps.Keys(byStep)) {
		items = append(items, byStep[step])
	}
	return items
}
