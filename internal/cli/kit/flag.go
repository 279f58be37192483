package kit

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/parse"
)

// Flag is one flag of a command. Each constructor takes the variable that the
// flag sets, whose value at that moment is the default.
type Flag struct {
	name, alias string
	placeholder string // empty for a switch
	usage       string
	defaultText string
	parse       func(string) error
	checks      []func(text string) error
	repeats     bool
	required    bool
	env         bool
	shared      bool // one of every client command's

	set bool
	err error
}

// Func makes a flag from the function that takes its value.
func Func(name, placeholder, usage string, parse func(text string) error) *Flag {
	return &Flag{name: name, placeholder: placeholder, usage: usage, parse: parse}
}

// Value makes a flag of any type that has a parser.
func Value[T comparable](dst *T, name, placeholder, usage string, parse func(string) (T, error)) *Flag {
	f := Func(name, placeholder, usage, func(text string) (err error) {
		*dst, err = parse(text)
		return err
	})
	if *dst != *new(T) {
		f.defaultText = fmt.Sprint(*dst)
	}
	return f
}

// Bool makes a switch.
func Bool(dst *bool, name, usage string) *Flag {
	return Value(dst, name, "", usage, func(text string) (bool, error) {
		on, err := strconv.ParseBool(text)
		if err != nil {
			return false, Usagef("%q is neither true nor false", text)
		}
		return on, nil
	})
}

// String makes a flag for text. It refuses an empty one, which is more often a
// script's unset variable than a choice.
func String(dst *string, name, placeholder, usage string) *Flag {
	return Value(dst, name, placeholder, usage, func(text string) (string, error) {
		if text == "" {
			return "", Usagef("the value is empty; give one, or leave the flag out")
		}
		return text, nil
	})
}

// Choice makes a flag for one of a few words.
func Choice(dst *string, name, usage string, choices ...string) *Flag {
	return Value(dst, name, strings.Join(choices, "|"), usage, func(text string) (string, error) {
		for _, choice := range choices {
			if strings.EqualFold(text, choice) {
				return choice, nil
			}
		}
		return "", Usagef("%q is not one of %s", text, strings.Join(choices, ", "))
	})
}

// Int makes a flag for a whole number of at least least.
func Int[T int | int64 | uint64](dst *T, name string, least T, usage string) *Flag {
	return Value(dst, name, "N", usage, func(text string) (T, error) {
		n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
		if err != nil || n < int64(least) {
			return 0, Usagef("%q is not a whole number of %d or more", text, least)
		}
		if int64(T(n)) != n {
			return 0, Usagef("%d is too large; the limit is %d", n, math.MaxInt)
		}
		return T(n), nil
	})
}

// Size makes a flag for a number of bytes.
func Size(dst *int64, name, usage string) *Flag {
	f := Value(dst, name, "SIZE", usage, parse.Size)
	if *dst != 0 {
		f.defaultText = FormatSize(*dst)
	}
	return f
}

// Duration makes a flag for a length of time.
func Duration(dst *time.Duration, name, usage string) *Flag {
	f := Value(dst, name, "DURATION", usage, parse.Duration)
	if *dst != 0 {
		f.defaultText = FormatDuration(*dst)
	}
	return f
}

// Reliability makes a flag for a figure between 0 and 1.
func Reliability(dst *float64, name, usage string) *Flag {
	return Value(dst, name, "R", usage, parse.Reliability)
}

// Time makes a flag for an instant, or an age.
func Time(dst *time.Time, name, usage string) *Flag {
	return Value(dst, name, "TIME", usage, func(text string) (time.Time, error) { return parse.Time(text, time.Now()) })
}

// TimeRange makes --from and --to.
func TimeRange(from, to *time.Time) (fromFlag, toFlag *Flag) {
	return Time(from, "from", "only what reaches this time or later"), Time(to, "to", "only what starts before this time")
}

// Strings makes a flag that may be repeated. Its values are kept as typed.
func Strings(dst *[]string, name, placeholder, usage string) *Flag {
	return Func(name, placeholder, usage, func(text string) error {
		*dst = append(*dst, text)
		return nil
	}).Repeats()
}

// Pairs makes a repeated K=V flag. Values are kept as typed, commas included.
func Pairs(dst *map[string]string, name, usage string) *Flag {
	return Func(name, "K=V", usage, func(text string) error {
		key, value, err := parse.Pair(text)
		if err != nil {
			return err
		}
		if old, ok := (*dst)[key]; ok && old != value {
			return Usagef("%q is given two values; it can have one", key)
		}
		if *dst == nil {
			*dst = map[string]string{}
		}
		(*dst)[key] = value
		return nil
	}).Repeats()
}

// Addresses makes a flag for a list of addresses, repeated or with commas.
func Addresses(dst *[]string, name, usage string) *Flag {
	var given []string
	f := Func(name, "ADDR", usage, func(text string) error {
		for part := range strings.SplitSeq(text, ",") {
			addr, err := ParseAddress(part)
			if err != nil {
				return err
			}
			given = append(given, addr)
		}
		*dst = given
		return nil
	}).Repeats()
	f.defaultText = strings.Join(*dst, ",")
	return f
}

// Repeats marks a flag that may be given many times, and returns it.
func (f *Flag) Repeats() *Flag {
	f.repeats = true
	return f
}

// Required marks a flag that must be given, and returns it.
func (f *Flag) Required() *Flag {
	f.required = true
	return f
}

// Alias gives the flag a second name, and returns it: one letter, or a former
// name, which the help leaves out.
func (f *Flag) Alias(name string) *Flag {
	f.alias = name
	return f
}

// Env lets the flag come from a variable, ELF_REPAIR_AFTER for --repair-after,
// and returns it.
func (f *Flag) Env() *Flag {
	f.env = true
	return f
}

// Check adds a test of the text, made once it has parsed, and returns the flag.
func (f *Flag) Check(check func(text string) error) *Flag {
	f.checks = append(f.checks, check)
	return f
}

// AtLeast bounds a Duration flag, and returns it.
func (f *Flag) AtLeast(least time.Duration) *Flag {
	return f.Check(func(text string) error {
		if d, _ := parse.Duration(text); d < least {
			return Usagef("%s is too short; give %s or more", text, FormatDuration(least))
		}
		return nil
	})
}

// NotZero bounds a Size flag, and returns it.
func (f *Flag) NotZero() *Flag {
	return f.Check(func(text string) error {
		if n, _ := parse.Size(text); n == 0 {
			return Usagef("the size is 0; give a larger one, or leave the flag out")
		}
		return nil
	})
}

func (f *Flag) take(text string) error {
	f.set, f.err = true, f.parse(text)
	for _, check := range f.checks {
		if f.err == nil {
			f.err = check(text)
		}
	}
	return f.err
}

func (f *Flag) variable() string {
	return "ELF_" + strings.ToUpper(strings.ReplaceAll(f.name, "-", "_"))
}

// fromEnv splits the variable of a repeated flag at commas.
func (f *Flag) fromEnv(getenv func(string) string) error {
	if !f.env || f.set || getenv(f.variable()) == "" {
		return nil
	}
	values := []string{getenv(f.variable())}
	if f.repeats {
		values = strings.Split(values[0], ",")
	}
	for _, text := range values {
		if err := f.take(text); err != nil {
			return Usagef("%s: %w", f.variable(), err)
		}
	}
	return nil
}

// flagValue shows a Flag to the parser, whose own slice flags would split values
// at commas and trim them.
type flagValue struct{ *Flag }

func (v flagValue) Set(text string) error { return v.take(text) }
func (v flagValue) String() string        { return "" }

func findFlag(flags []*Flag, name string) *Flag {
	for _, f := range flags {
		if f.name == name || (f.alias == name && name != "") {
			return f
		}
	}
	return nil
}

func flagNames(flags []*Flag) (names []string) {
	for _, f := range flags {
		names = append(names, f.name)
	}
	return names
}
