package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/elfstore/elfstore/internal/table"
)

var timeNames = strings.Fields("timestamp datetime date_time time_stamp time date ts epoch unixtime datum zeit uhrzeit fecha hora heure")

// nameRank says how surely a column's name is that of the time: 3 if the user
// said so, 2 for a usual name, 1 if it holds a word of that sort.
func (o *Options) nameRank(name string) int {
	switch {
	case o.TimeColumn != "":
		if name == table.ColumnName(o.TimeColumn) {
			return 3
		}
	case slices.Contains(timeNames, name):
		return 2
	case strings.Contains(name, "date") || strings.Contains(name, "stamp") || strings.HasSuffix(name, "_at"):
		return 1
	case slices.ContainsFunc(strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) }), func(word string) bool {
		return slices.Contains(timeNames, word)
	}) || name == "t":
		return 1
	}
	return 0
}

// looksLikeTime is also true of a time that needs an option to be read.
func (o *Options) looksLikeTime(cell []byte) bool {
	c := clock{Options: Options{Zone: o.Zone}} // a wrong option is reported at its row
	t, err := c.parse(cell)
	if table.IsNumber(cell) {
		return err == nil && t.Year() > 1990 && t.Year() < 2100
	}
	return err == nil || errors.Is(err, errDateOrder) || errors.Is(err, errShortYear) || errors.Is(err, errZone)
}

func columnNames(cells [][]byte, width int) (names []string) {
	for i := range width {
		name := ""
		if i < len(cells) {
			text, _, _ := toUTF8(cells[i])
			name = table.ColumnName(strings.TrimPrefix(string(text), "# "))
		}
		if name == "" {
			name = "column_" + strconv.Itoa(i+1)
		}
		names = append(names, table.Unique(name, func(n string) bool { return n == table.JSONColumn || slices.Contains(names, n) }))
	}
	return names
}

// reading is the sample as one delimiter splits it.
type reading struct {
	delimiter byte
	lines     []line
	times     []int // how many each column holds
	width     int   // the commonest
	regular   int   // lines of that width
}

func (o *Options) read(sample []byte, delimiter byte) reading {
	r := reading{delimiter: delimiter, lines: split(sample, delimiter), times: make([]int, table.MaxColumns+1)}
	widths := map[int]int{}
	for _, l := range r.lines {
		n := len(l.cells)
		if widths[n]++; widths[n] > r.regular || (widths[n] == r.regular && n > r.width) {
			r.width, r.regular = n, widths[n]
		}
		for i, cell := range l.cells {
			if o.looksLikeTime(cell) {
				r.times[i]++
			}
		}
	}
	return r
}

// score prefers the delimiter that sets times apart, and then one that splits
// the lines evenly.
func (r reading) score() []int {
	if r.width < 2 {
		return []int{slices.Max(r.times), 0, 0}
	}
	return []int{slices.Max(r.times), r.regular, r.width}
}

func (l *Layout) surveyTable(sample []byte, stalled bool) error {
	o := &l.options
	r := o.read(sample, ',')
	for _, delimiter := range []byte("\t;|") {
		if !bytes.Contains(sample, []byte{delimiter}) {
			continue
		}
		if other := o.read(sample, delimiter); slices.Compare(other.score(), r.score()) > 0 {
			r = other
		}
	}
	at := o.findHeader(r)
	if at < 0 {
		return invalidf("the file has no header; add a first line that names the columns, such as timestamp,value")
	}
	header, rows := r.lines[at], r.lines[at+1:]
	if stalled && len(rows) == 0 {
		return ErrStalled
	}
	for _, cell := range header.cells {
		if _, _, err := toUTF8(cell); err != nil {
			return invalidf("line %d: %w", header.number, err)
		}
	}
	// A column with no name counts if some row has something in it.
	width := filled(header.cells)
	for _, row := range rows {
		width = max(width, filled(row.cells[:min(len(row.cells), len(header.cells))]))
	}
	if width > table.MaxColumns {
		return invalidf("the file has more than %d columns; split it", table.MaxColumns)
	}
	l.delimiter, l.headLines, l.Columns = r.delimiter, header.number, columnNames(header.cells, width)
	if at > 0 {
		l.Notes = append(l.Notes, fmt.Sprintf("the header is on line %d; what is above it is not stored", header.number))
	}
	if err := l.findTime(r.times, rows); err != nil {
		return err
	}
	for n := 0; n < 2 && len(rows) > 1 && l.isUnits(rows[0].cells); n++ {
		l.Notes = append(l.Notes, fmt.Sprintf("line %d is taken for units, and is not stored", rows[0].number))
		l.headLines, rows = rows[0].number, rows[1:]
	}
	l.surveyNumbers(rows)
	return nil
}

func (l *Layout) isUnits(cells [][]byte) bool {
	return len(cells) > max(1, l.timeAt) && !bytes.ContainsAny(cells[l.timeAt], "0123456789") &&
		!slices.ContainsFunc(cells, func(cell []byte) bool { return spelled(cell, '.') != nil || spelled(cell, ',') != nil })
}

// findHeader picks, of the lines before the first row, the one that is as wide as
// the rows, names a time and is fullest. Titles and export details fail these.
func (o *Options) findHeader(r reading) int {
	most := slices.Max(r.times)
	timeAt := slices.Index(r.times, most)
	best, bestScore := -1, []int(nil)
	for i, l := range r.lines {
		if most > 0 && timeAt < len(l.cells) && len(l.cells) >= r.width && o.looksLikeTime(l.cells[timeAt]) {
			if best >= 0 && bestScore[0] > 0 {
				break
			}
			continue
		}
		score := make([]int, 4) // wide enough, names a time, words, minus the numbers
		if len(l.cells) >= r.width-1 && len(l.cells) >= min(r.width, 2) && len(l.cells) > timeAt {
			score[0] = 1
		}
		for _, cell := range l.cells {
			if score[1] = max(score[1], o.nameRank(table.ColumnName(string(cell)))); len(cell) > 0 {
				score[2]++
			}
			if table.IsNumber(cell) || o.looksLikeTime(cell) {
				score[3]--
			}
		}
		score[2] += score[3]
		if score[2] > 0 && slices.Compare(score, bestScore) > 0 {
			best, bestScore = i, score
		}
	}
	// A line after the first row is a bad row, or a footer, and no header.
	if best > 0 && most > 0 && bestScore[1] == 0 && timeAt < len(r.lines[0].cells) && o.looksLikeTime(r.lines[0].cells[timeAt]) {
		return -1
	}
	return best
}

// findTime prefers a column that holds times, then a telling name, then the first.
func (l *Layout) findTime(times []int, rows []line) error {
	o, most := &l.options, slices.Max(times)
	var bestScore []int
	for i, name := range l.Columns {
		score := []int{0, o.nameRank(name)}
		if times[i] > 0 && 2*times[i] >= most {
			score[0] = 2
			// A large number under another name may well be a counter.
			if last := rows[len(rows)/2:]; score[1] == 0 && len(last) > 0 && i < len(last[0].cells) && table.IsNumber(last[0].cells[i]) {
				score[0], score[1] = 0, 0
			}
		}
		if o.TimeColumn != "" {
			score[0] = 0
		}
		if slices.Max(score) > 0 && slices.Compare(score, bestScore) > 0 {
			l.timeAt, bestScore = i, score
		}
	}
	if bestScore == nil {
		return o.noTimeColumn(l.Columns)
	}
	if len(rows) == 0 || len(rows[len(rows)/2].cells) < len(l.Columns) {
		return nil
	}
	cells := rows[len(rows)/2].cells
	for i, name := range l.Columns {
		s := cursor{text: cells[i]}
		_, isClock := s.timeOfDay()
		isNamed := name == "time" || (i == l.timeAt+1 && new(Options).nameRank(name) > 0)
		if isClock && isNamed && bytes.Contains(cells[i], []byte(":")) && o.looksLikeTime(slices.Concat(cells[l.timeAt], []byte(" "), cells[i])) {
			l.clockAt = i
		}
	}
	return nil
}

func (o *Options) noTimeColumn(names []string) error {
	if o.TimeColumn != "" {
		return invalidf("there is no column %q; give --time-column one of: %.200s", o.TimeColumn, strings.Join(names, ", "))
	}
	return invalidf("no column holds times that can be read; give --time-column one of: %.200s", strings.Join(names, ", "))
}
