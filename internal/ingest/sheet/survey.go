package sheet

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/elfstore/elfstore/internal/table"
)

// A survey looks at this much of a file.
const (
	sampleBytes = maxLineBytes
	sampleLines = 500
)

// Layout is how a file is written.
type Layout struct {
	// Columns are those of the clean rows. For JSON they are the time and
	// table.JSONColumn, ready for table.Widen.
	Columns []string
	JSON    bool
	// Notes say, for people, what was passed over.
	Notes []string

	options   Options
	delimiter byte
	headLines int64 // before the rows
	timeAt    int
	clockAt   int // the column with the time of day, if it is apart from the date; else -1
	kinds     []kind
}

// TimeColumn is the name of the column that holds each row's time.
func (l *Layout) TimeColumn() string { return l.Columns[l.timeAt] }

func (l *Layout) timeText(cells [][]byte) []byte {
	if l.clockAt < 0 {
		return cells[l.timeAt]
	}
	return slices.Concat(cells[l.timeAt], []byte(" "), cells[l.clockAt])
}

// line is a record of the sample that is not empty.
type line struct {
	number int64
	cells  [][]byte
}

// Survey works out a file's layout from its first lines. It reads further only
// while the dates leave their order open.
func Survey(in Input, o Options) (*Layout, error) {
	for {
		l, stalled, err := surveySample(in, o)
		if err == nil {
			err = l.settleDateOrder(in)
		}
		if err == nil || (!stalled && !errors.Is(err, ErrStalled)) {
			return l, err
		}
	}
}

func surveySample(in Input, o Options) (l *Layout, stalled bool, err error) {
	text, err := decode(in, o.Encoding)
	if err != nil {
		return nil, false, err
	}
	sample, err := io.ReadAll(io.LimitReader(text, sampleBytes))
	if stalled = errors.Is(err, ErrStalled); err != nil && !stalled {
		return nil, false, err
	}
	if stalled || len(sample) == sampleBytes {
		if sample = sample[:bytes.LastIndexAny(sample, "\r\n")+1]; len(sample) == 0 {
			return nil, stalled, invalidf("the first line is over 1 MiB; give CSV, TSV or JSON Lines")
		}
	}
	l = &Layout{options: o, delimiter: '\n', clockAt: -1}
	lines := split(sample, '\n')
	if len(lines) == 0 {
		return nil, stalled, invalidf("the file is empty; check how it was exported")
	}
	switch first := lines[0].cells[0]; {
	case first[0] == '{':
		err = l.surveyObjects(lines)
	case string(first) == "[" || bytes.HasPrefix(first, []byte("[{")):
		err = invalidf("the file is one JSON array; give one object a line, as jq -c '.[]' does")
	default:
		err = l.surveyTable(sample, stalled)
	}
	return l, stalled, err
}

func split(sample []byte, delimiter byte) (lines []line) {
	scanner := table.NewScanner(bytes.NewReader(sample), delimiter, maxLineBytes)
	for len(lines) < sampleLines {
		record, err := scanner.Next()
		if err != nil {
			break
		}
		if filled(record.Cells) == 0 || (delimiter == '\n' && isComment(record.Text)) {
			continue
		}
		cells := make([][]byte, min(len(record.Cells), table.MaxColumns+1))
		for i := range cells {
			cells[i] = bytes.Clone(record.Cells[i])
		}
		lines = append(lines, line{record.Line, cells})
	}
	return lines
}

// settleDateOrder looks for a date such as 31/01/2024, if the first rows are
// written that way. One such date fixes the order for the whole file.
func (l *Layout) settleDateOrder(in Input) error {
	if l.options.DateOrder != "" {
		return nil
	}
	rows, err := l.Rows(in)
	if err != nil {
		return err
	}
	var doubt error
	for n := 0; doubt != nil || n < sampleLines || rows.clock.symmetric; n++ {
		_, err := rows.Next()
		var bad *BadRow
		switch {
		case rows.clock.shown != "":
			l.options.DateOrder = rows.clock.shown
			return nil
		case errors.As(err, &bad):
			if doubt == nil && errors.Is(bad.Cause, errDateOrder) {
				doubt = invalidf("%w", bad)
			}
		case errors.Is(err, io.EOF) || errors.Is(err, ErrStalled) && doubt == nil:
			return doubt
		case err != nil:
			return err
		}
	}
	return nil
}
