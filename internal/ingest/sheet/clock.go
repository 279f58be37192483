package sheet

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/table"
)

var (
	errNoTime    = errors.New("is not a time; use one such as 2014-01-07 02:00:00")
	errDateOrder = errors.New("does not show which is the day and which the month; give --date-order dmy or mdy")
	errShortYear = errors.New("does not show which is the year; give --date-order dmy, mdy or ymd")
	errEpoch     = errors.New("is too small for a Unix time; say what it counts with --epoch s, ms, us, ns or excel")
	errZone      = errors.New("names a zone that is not unique; give --zone, such as America/Chicago")
)

// clock reads the times of one file, in order.
type clock struct {
	Options
	previous  time.Time
	shown     string // the order, if the last date could be read in only one
	symmetric bool   // a date such as 01/01/2024 has been read, which shows no order

	// Most rows have the date of the one before. dayText includes the byte after it.
	day     time.Time
	dayText []byte
}

func (c *clock) parse(text []byte) (time.Time, error) {
	c.shown = ""
	if !isASCII(text) {
		text = []byte(strings.NewReplacer("年", "-", "月", "-", "日", " ", "−", "-").Replace(norm.NFKC.String(string(text))))
	}
	read := c.written
	if text = bytes.TrimSpace(text); len(text) == 0 {
		return time.Time{}, errors.New("the time is empty")
	} else if table.IsNumber(text) {
		read = c.counted
	}
	t, err := read(text)
	if err != nil {
		return t, fmt.Errorf("%.40q %w", text, err)
	}
	if _, err := model.Nanos(t); err != nil {
		return t, fmt.Errorf("%.40q is outside the years 1678 to 2261", text)
	}
	c.previous = t
	return t.UTC(), nil
}

// counted reads a time that is one number. No arithmetic is in floating point,
// which would change the last digits.
func (c *clock) counted(text []byte) (time.Time, error) {
	if c.Epoch == "excel" {
		days, _ := table.Number(text)
		if days < 61 || days > 130000 {
			return time.Time{}, errNoTime
		}
		return c.local(time.UnixMilli(int64((days-25569)*86400e3 + 0.5)).Round(10 * time.Millisecond).UTC()), nil
	}
	digits, fraction, _ := strings.Cut(string(text), ".")
	if n := len(text); c.Epoch == "" && fraction == "" && (n == 8 || n == 12 || n == 14) && (digits[0] == '2' || strings.HasPrefix(digits, "19")) {
		if t, err := time.Parse("20060102150405"[:n], digits); err == nil {
			return c.local(t), nil
		}
	}
	whole, err := strconv.ParseInt(digits, 10, 64)
	part, partErr := strconv.ParseInt((fraction + "000000000")[:9], 10, 64)
	if err != nil || partErr != nil || strings.ContainsAny(fraction, "eE") {
		return time.Time{}, errNoTime
	}
	if digits[0] == '-' {
		part = -part
	}
	var perSecond int64
	switch guess := c.Epoch == ""; {
	case guess && whole < 1e8:
		return time.Time{}, errEpoch
	case c.Epoch == "s" || guess && whole < 1e11:
		perSecond = 1
	case c.Epoch == "ms" || guess && whole < 1e14:
		perSecond = 1e3
	case c.Epoch == "us" || guess && whole < 1e17:
		perSecond = 1e6
	default:
		perSecond = 1e9
	}
	return time.Unix(max(min(whole/perSecond, 1e12), -1e12), whole%perSecond*(1e9/perSecond)+part/perSecond), nil
}

// written reads a date, then perhaps a time of day, then perhaps a zone.
func (c *clock) written(text []byte) (time.Time, error) {
	s := cursor{text: text}
	var dateErr error
	if n := len(c.dayText); n > 0 && bytes.HasPrefix(text, c.dayText) {
		s.at = n - 1
	} else {
		year, month, day, err := c.date(&s)
		if dateErr = err; errors.Is(err, errNoTime) {
			return time.Time{}, err
		}
		c.day, c.dayText = time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC), c.dayText[:0]
		if err == nil && !s.done() {
			c.dayText = append(c.dayText, text[:s.at+1]...)
		}
	}
	if s.skip("Tt ,_:-"); s.done() {
		return c.local(c.day), dateErr
	}
	sinceMidnight, ok := s.timeOfDay()
	if !ok {
		return time.Time{}, errNoTime
	}
	wall := c.day.Add(sinceMidnight)
	if s.done() {
		return c.local(wall), dateErr
	}
	name := strings.ToUpper(string(s.word()))
	offset, hasOffset := s.offset()
	if s.skip(" "); hasOffset && name == "" {
		s.word() // as in "+0100 CET"
	}
	switch {
	case !s.done():
		return wall, errNoTime
	case name == "Z" || name == "UTC" || name == "GMT" || (name == "" && hasOffset):
		return wall.Add(-offset), dateErr
	case len(name) < 3 || len(name) > 5 || hasOffset:
		return wall, errNoTime
	}
	for _, near := range []time.Duration{-24 * time.Hour, 24 * time.Hour} {
		if zone, seconds := wall.Add(near).In(cmp.Or(c.Zone, time.UTC)).Zone(); zone == name {
			return wall.Add(-time.Duration(seconds) * time.Second), dateErr
		}
	}
	return wall, errZone
}

func (c *clock) date(s *cursor) (year, month, day int, err error) {
	var numbers, widths [3]int
	n := 0
	for part := 0; part < 3; part++ {
		if part > 0 && !s.skip("-/., ") && month == 0 && (s.done() || s.text[s.at]-'0' <= 9) {
			return 0, 0, 0, errNoTime
		}
		if word := s.word(); len(word) > 0 {
			if part == 0 && named(word, weekdays) > 0 {
				s.skip(",. ")
				part--
			} else if month != 0 {
				return 0, 0, 0, errNoTime
			} else if month = named(word, months); month == 0 {
				return 0, 0, 0, errNoTime
			}
			continue
		}
		if numbers[n], widths[n] = s.number(); widths[n] == 8 && part == 0 {
			numbers, widths, n = [3]int{numbers[0] / 1e4, numbers[0] / 100 % 100, numbers[0] % 100}, [3]int{4, 2, 2}, 3
			break
		}
		if widths[n] == 0 || widths[n] == 3 || widths[n] > 4 {
			return 0, 0, 0, errNoTime
		}
		n++
	}
	a, b, last := numbers[0], numbers[1], numbers[n-1]
	order := c.DateOrder
	switch {
	case widths[0] == 4:
		order = "ymd"
	case month != 0 && (order != "ymd" || widths[1] == 4):
		order = "dmy"
	case widths[n-1] == 1:
		return 0, 0, 0, errNoTime
	case order != "":
	case widths[2] != 4:
		return 2000, 1, 1, errShortYear
	case a > 12 && b <= 12:
		order, c.shown = "dmy", "dmy"
	case b > 12 && a <= 12:
		order, c.shown = "mdy", "mdy"
	case a != b && b <= 12:
		return 2000, 1, 1, errDateOrder
	default:
		c.symmetric = true
	}
	yearWidth := widths[n-1]
	switch order {
	case "ymd":
		year, month, day, yearWidth = a, cmp.Or(month, b), last, widths[0]
	case "mdy":
		year, month, day = last, a, b
	default:
		year, month, day = last, cmp.Or(month, b), a
	}
	if yearWidth <= 2 {
		year = 1969 + (year+31)%100
	}
	if month < 1 || month > 12 || day < 1 || (day > 28 && day > time.Date(year, time.Month(month)+1, 0, 0, 0, 0, 0, time.UTC).Day()) {
		if widths[0] != 4 && n == 3 && c.DateOrder != "" {
			return 0, 0, 0, fmt.Errorf("is not a date in the order %s; check --date-order", order)
		}
		return 0, 0, 0, errNoTime
	}
	return year, month, day, nil
}

// local places a reading of the wall clock in the zone. Of an hour that the
// clocks show twice, it takes the second once the file has stepped back.
func (c *clock) local(wall time.Time) time.Time {
	if c.Zone == nil {
		return wall
	}
	offset := func(t time.Time) time.Duration {
		_, seconds := t.In(c.Zone).Zone()
		return time.Duration(seconds) * time.Second
	}
	before, after := offset(wall.Add(-24*time.Hour)), offset(wall.Add(24*time.Hour))
	early, late := wall.Add(-before), wall.Add(-after)
	if before != after && offset(late) == after && (offset(early) != before || (c.previous.After(early) && !c.previous.After(late))) {
		return late
	}
	return early
}
