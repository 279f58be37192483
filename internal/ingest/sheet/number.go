package sheet

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/elfstore/elfstore/internal/table"
)

// kind is what the first rows show of a column. One that is empty in them is
// neither text nor numeric.
type kind struct {
	text, numeric bool
	// mark is the decimal mark, or 0 if nothing shows it. With ';', only the
	// delimiter hints at it, and both 1,234 and 1.234 are taken as fractions.
	mark byte
}

// measure matches a number with its unit, which is worth a note.
var measure = regexp.MustCompile(`^[-+$€£]?\d[\d.,]* ?[^\d\s.,:/-][^\d]{0,7}$`)

var typography = strings.NewReplacer("−", "-", "–", "-", "’", "'")

// respell writes a number with a point, a leading minus and no grouping. It
// returns nil for a cell that is no number.
func respell(cell []byte, mark byte) ([]byte, error) {
	point, comma := spelled(cell, '.'), spelled(cell, ',')
	switch {
	case point == nil || (comma != nil && (mark == ',' || (mark == ';' && bytes.Contains(cell, []byte(","))))):
		return comma, nil
	case comma == nil || mark == '.' || bytes.Equal(point, comma) || !bytes.Contains(cell, []byte(",")):
		return point, nil
	}
	return nil, fmt.Errorf("%q could be %s or %s; say which with --decimal point or --decimal comma", cell, point, comma)
}

// spelled reads a cell as a number with the given decimal mark, or returns nil.
func spelled(cell []byte, mark byte) []byte {
	if !isASCII(cell) {
		if bytes.ContainsAny(cell, "⁰¹²³⁴⁵⁶⁷⁸⁹₀₁₂₃₄₅₆₇₈₉") { // 10² is not 102
			return nil
		}
		cell = []byte(typography.Replace(norm.NFKC.String(string(cell))))
	}
	cell = bytes.TrimSpace(cell)
	var sign string
	switch last := len(cell) - 1; {
	case last < 1:
	case cell[0] == '(' && cell[last] == ')':
		sign, cell = "-", cell[1:last]
	case cell[0] == '-' || cell[0] == '+':
		sign, cell = string(cell[:1]), cell[1:]
	case cell[last] == '-':
		sign, cell = "-", cell[:last]
	}
	whole, fraction, hasMark := bytes.Cut(cell, []byte{mark})
	if len(whole) > 0 && whole[0]-'0' > 9 {
		return nil
	}
	if at := bytes.IndexAny(whole, "., '"); at >= 0 {
		if at > 3 || whole[0] == '0' || (len(whole)-at)%4 != 0 {
			return nil
		}
		for i := at; i < len(whole); i++ {
			if (i-at)%4 == 0 && whole[i] != whole[at] || (i-at)%4 != 0 && whole[i]-'0' > 9 {
				return nil
			}
		}
		// Four groups with points are more often an IP address than billions.
		if whole[at] == '.' && len(whole)-at == 12 && !hasMark {
			return nil
		}
		whole = bytes.ReplaceAll(whole, whole[at:at+1], nil)
	}
	number := append(append(make([]byte, 0, len(cell)+1), sign...), whole...)
	if hasMark {
		number = append(append(number, '.'), fraction...)
	}
	if !table.IsNumber(number) {
		return nil
	}
	return number
}

// surveyNumbers decides which columns hold numbers, and with which decimal mark.
// A column's own cells outrank the other columns, which outrank the delimiter.
func (l *Layout) surveyNumbers(rows []line) {
	l.kinds = make([]kind, len(l.Columns))
	var filePoints, fileCommas int
	for i := range l.kinds {
		var numbers, words, points, commas, measures int
		for _, row := range rows {
			if i == l.timeAt || i >= len(row.cells) || len(row.cells[i]) == 0 {
				continue
			}
			cell := row.cells[i]
			point, comma := spelled(cell, '.'), spelled(cell, ',')
			switch numbers++; {
			case point == nil && comma == nil:
				numbers, words = numbers-1, words+1
				if measure.Match(cell) {
					measures++
				}
			case point == nil:
				commas++
			case comma == nil:
				points++
			}
		}
		k := &l.kinds[i]
		k.numeric = numbers+measures > 0 && numbers+measures >= words-measures
		if k.text = words > 0 && !k.numeric; !k.text {
			k.mark = likelierMark(points, commas)
			filePoints, fileCommas = filePoints+points, fileCommas+commas
		}
	}
	given := map[string]byte{"point": '.', "comma": ','}[l.options.Decimal]
	for i := range l.kinds {
		switch k := &l.kinds[i]; {
		case k.text:
		case given != 0:
			k.mark = given
		case k.mark != 0:
		case filePoints+fileCommas > 0:
			k.mark = likelierMark(filePoints, fileCommas)
		case l.delimiter == ';':
			k.mark = ';'
		}
	}
}

func likelierMark(points, commas int) byte {
	switch {
	case commas > 0 && points == 0:
		return ','
	case points > 0 && commas == 0:
		return '.'
	}
	return 0
}
