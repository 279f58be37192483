// Package parse reads sizes, durations, times and conditions as people write them,
// alike on the command line and in a URL. Every error is model.Invalid.
package parse

import (
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // small devices often have no zone files

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

var (
	sizePattern    = regexp.MustCompile(`^(\d{1,30}(?:\.\d{1,30})?|\.\d{1,30}) *(?:([kmgtp])(i?))?b?$`)
	daysPattern    = regexp.MustCompile(`^(\d+(?:\.\d+)?)([dw])(\d.*)?$`)
	decimalPattern = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)$`)
)

// Size reads 4096, 64KiB, 10MB or "1.5 gb". A comma is refused, since
// "1,500" means different things in different places.
func Size(text string) (int64, error) {
	m := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if m == nil {
		return 0, model.Errorf(model.Invalid, "%q is not a size; use one such as 4096, 64KiB or 1.5GB", text)
	}
	size, _ := new(big.Rat).SetString(m[1])
	step := big.NewRat(1000, 1)
	if m[3] == "i" {
		step = big.NewRat(1024, 1)
	}
	if m[2] == "" && !size.IsInt() {
		return 0, model.Errorf(model.Invalid, "%q is not a whole number of bytes; add a unit, as in 1.5GB", text)
	}
	for power := strings.Index(" kmgtp", m[2]); power > 0; power-- {
		size.Mul(size, step)
	}
	whole := new(big.Int).Quo(size.Num(), size.Denom())
	if !whole.IsInt64() {
		return 0, model.Errorf(model.Invalid, "the size %q is too large; the limit is 8191PiB", text)
	}
	if whole.Sign() == 0 && size.Sign() != 0 {
		return 0, model.Errorf(model.Invalid, "the size %q is less than a byte; give a larger one", text)
	}
	return whole.Int64(), nil
}

// Duration reads 200ms, 90s, 1h30m, 30d or 2w. It is never negative.
func Duration(text string) (time.Duration, error) {
	bad := model.Errorf(model.Invalid, "%q is not a duration; use one such as 200ms, 90s, 12h or 30d", text)
	rest := strings.ReplaceAll(strings.TrimSpace(text), " ", "")
	var total time.Duration
	if m := daysPattern.FindStringSubmatch(rest); m != nil {
		unit := map[string]time.Duration{"d": 24, "w": 7 * 24}[m[2]]
		hours, err := time.ParseDuration(m[1] + "h")
		if err != nil || hours > math.MaxInt64/unit {
			return 0, bad
		}
		if total, rest = hours*unit, m[3]; rest == "" {
			return total, nil
		}
	}
	d, err := time.ParseDuration(rest)
	if err != nil || d < 0 || total+d < 0 {
		return 0, bad
	}
	return total + d, nil
}

// Reliability reads 0.999 or 99.9%, which give the very same number.
func Reliability(text string) (float64, error) {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	number = strings.TrimSpace(number)
	if decimalPattern.MatchString(number) {
		if percent {
			number += "e-2"
		}
		if r, _ := strconv.ParseFloat(number, 64); r > 0 && r < 1 {
			return r, nil
		}
	}
	return 0, model.Errorf(model.Invalid, "%q is not a reliability above 0 and below 1; use one such as 0.999 or 99.9%%", text)
}

// Time reads RFC 3339, "2014-01-07 02:00:00", 2014-01-07, now, or an age
// such as 2h. It takes UTC unless a zone is given, and never returns the zero time.
func Time(text string, now time.Time) (time.Time, error) {
	clean := strings.ToUpper(strings.TrimSpace(text))
	if clean == "NOW" {
		return now.UTC(), nil
	}
	if age, err := Duration(text); err == nil && clean != "0" {
		return now.Add(-age).UTC(), nil
	}
	clean = strings.TrimSuffix(clean, " UTC")
	if day := len(time.DateOnly); len(clean) > day && clean[day] == ' ' {
		clean = clean[:day] + "T" + clean[day+1:]
	}
	for _, clock := range []string{"T15:04:05", "T15:04", ""} {
		for _, zone := range []string{"", "Z07:00", " Z07:00", "Z0700", " Z0700", "Z07"} {
			if clock == "" && zone != "" {
				break // 2014-01-07-02 is not a date in some zone
			}
			if t, err := time.Parse(time.DateOnly+clock+zone, clean); err == nil {
				if t.IsZero() {
					t = t.Add(1)
				}
				return t.UTC(), nil
			}
		}
	}
	return time.Time{}, model.Errorf(model.Invalid, "%q is not a time; use one such as 2014-01-07, 2014-01-07T02:00:00Z or the age 2h", text)
}

// Pair splits K=V at the first equals sign.
func Pair(text string) (key, value string, err error) {
	key, value, found := strings.Cut(text, "=")
	if !found || key == "" {
		return "", "", model.Errorf(model.Invalid, "%q is not NAME=VALUE; use a pair such as site=north", text)
	}
	return key, value, nil
}

// Condition adds K=V, or a comparison such as max.value>105, to a query. A
// label's name holds none of =, < and >, so the first of them is the operator.
func Condition(q *client.Query, text string) error {
	at := strings.IndexAny(text, "=<>")
	if at < 1 {
		return model.Errorf(model.Invalid, "%q is not a condition; use one such as site=north or 'max.value>105'", text)
	}
	name, op, value := text[:at], text[at:at+1], text[at+1:]
	if op == "=" {
		if q.Labels == nil {
			q.Labels = map[string][]string{}
		}
		q.Labels[name] = append(q.Labels[name], value)
		return nil
	}
	if rest, orEqual := strings.CutPrefix(value, "="); orEqual {
		op, value = op+"=", rest
	}
	number, err := strconv.ParseFloat(strings.TrimSpace(value), 64)
	if err != nil || math.IsNaN(number) {
		return model.Errorf(model.Invalid, "%q does not compare with a number; use a condition such as 'max.value>105'", text)
	}
	q.Compare = append(q.Compare, client.Comparison{Label: strings.TrimSpace(name), Op: op, Value: number})
	return nil
}

// Zone reads a name such as Europe/Berlin, or an offset such as +05:30.
func Zone(text string) (*time.Location, error) {
	for _, layout := range []string{"Z07:00", "Z0700", "Z07", "UTC-07:00", "UTC-07"} {
		if t, err := time.Parse(layout, text); err == nil {
			_, seconds := t.Zone()
			return time.FixedZone(text, seconds), nil
		}
	}
	zone, err := time.LoadLocation(text)
	if err != nil || text == "" {
		return nil, model.Errorf(model.Invalid, "%q is not a zone; use one such as Europe/Berlin, +05:30 or Local", text)
	}
	return zone, nil
}
