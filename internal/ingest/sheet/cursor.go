package sheet

import (
	"strings"
	"time"
)

var (
	months   = strings.Fields("january february march april may june july august september october november december")
	weekdays = strings.Fields("monday tuesday wednesday thursday friday saturday sunday")
)

// named returns the place, from 1, of the name that the word is or abbreviates.
func named(word []byte, names []string) int {
	for i, name := range names {
		if len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(name[:len(word)], string(word)) {
			return i + 1
		}
	}
	return 0
}

// cursor walks through the text of a time.
type cursor struct {
	text []byte
	at   int
}

func (s *cursor) done() bool { return s.at == len(s.text) }

func (s *cursor) take(set string) bool {
	for i := 0; i < len(set) && !s.done(); i++ {
		if set[i] == s.text[s.at] {
			s.at++
			return true
		}
	}
	return false
}

func (s *cursor) skip(set string) (some bool) {
	for s.take(set) {
		some = true
	}
	return some
}

// number returns the value of the first nine digits, and the count of them all.
func (s *cursor) number() (value, width int) {
	for ; !s.done() && s.text[s.at]-'0' <= 9; s.at++ {
		if width++; width <= 9 {
			value = value*10 + int(s.text[s.at]-'0')
		}
	}
	return value, width
}

func (s *cursor) word() []byte {
	from := s.at
	for !s.done() && (s.text[s.at]|0x20)-'a' < 26 {
		s.at++
	}
	return s.text[from:s.at]
}

// timeOfDay reads 14:05, 14:05:09.25, 140509 or 2:05 PM, and the spaces after it.
func (s *cursor) timeOfDay() (time.Duration, bool) {
	var minute, second, nanos int
	hour, width := s.number()
	hasSeconds := width == 6
	switch {
	case hasSeconds:
		hour, minute, second = hour/1e4, hour/100%100, hour%100
	case width == 0 || width > 2 || !s.take(":."):
		return 0, false
	default:
		if minute, width = s.number(); width == 0 || width > 2 {
			return 0, false
		}
		if hasSeconds = s.take(":."); hasSeconds {
			if second, width = s.number(); width == 0 || width > 2 {
				return 0, false
			}
		}
	}
	if hasSeconds && s.take(".,") {
		for nanos, width = s.number(); width < 9; width++ {
			nanos *= 10
		}
	}
	s.skip(" ")
	from := s.at
	if word := string(s.word()); len(word) == 2 && word[1]|0x20 == 'm' && (word[0]|0x20 == 'a' || word[0]|0x20 == 'p') && hour <= 12 {
		if hour %= 12; word[0]|0x20 == 'p' {
			hour += 12
		}
		s.skip(" ")
	} else {
		s.at = from
	}
	d := time.Duration(hour*3600+minute*60+second)*time.Second + time.Duration(nanos)
	return d, minute < 60 && second <= 60 && (hour < 24 || d == 24*time.Hour)
}

// offset reads +01, +0100 or +01:00.
func (s *cursor) offset() (time.Duration, bool) {
	from := s.at
	if !s.take("+-") {
		return 0, false
	}
	hours, width := s.number()
	minutes := 0
	if width == 4 {
		hours, minutes, width = hours/100, hours%100, 2
	} else if width > 0 && s.take(":") {
		minutes, width = s.number()
	}
	if width == 0 || width > 2 || hours > 14 || minutes > 59 {
		s.at = from
		return 0, false
	}
	d := time.Duration(hours*60+minutes) * time.Minute
	if s.text[from] == '-' {
		d = -d
	}
	return d, true
}
