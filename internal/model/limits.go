package model

import (
	"cmp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// The limits, enforced at every entry.
const (
	MaxBlockBytes      = 1 << 30
	MaxStreamNameBytes = 255
	MaxBlockIDBytes    = 1024
	MaxNodeNameBytes   = 64
	MaxLabels          = 64
	MaxStatistics      = 2048 // numeric min.* and max.* labels, beside MaxLabels
	MaxLabelNameBytes  = 128
	MaxLabelValueBytes = 1024
	MaxQueryValues     = 1024
	MaxMetaBytes       = 64 << 10
	MaxReplicas        = 32
	MaxLease           = 24 * time.Hour
)

// ValidStreamName refuses a name that no stream can have.
func ValidStreamName(name string) error { return validText("stream name", name, MaxStreamNameBytes) }

// ValidBlockID refuses an id that no block can have.
func ValidBlockID(id string) error { return validText("block id", id, MaxBlockIDBytes) }

// ValidClientName refuses a name that the audit log cannot hold.
func ValidClientName(name string) error { return validText("client name", name, MaxStreamNameBytes) }

// ValidNodeName refuses an id that no fog or edge can have.
func ValidNodeName(name string) error {
	if err := validText("node id", name, MaxNodeNameBytes); err != nil {
		return err
	}
	if strings.ContainsFunc(name, func(r rune) bool { return unicode.IsSpace(r) || r == ',' }) {
		return Errorf(Invalid, "node id %q holds a space or a comma; use a name such as pi-17", name)
	}
	return nil
}

// ValidBlockSize refuses a size that no block can have.
func ValidBlockSize(sizeBytes int64) error {
	if sizeBytes > MaxBlockBytes {
		return Errorf(Invalid, "a block is limited to 1 GiB; store larger data in parts, as put --split does")
	}
	return nil
}

// ValidReliability refuses a figure that is not strictly between 0 and 1.
func ValidReliability(r float64) error {
	if !(r > 0 && r < 1) {
		return Errorf(Invalid, "reliability %v is not above 0 and below 1; use a figure such as 0.999 or 99.9%%", r)
	}
	return nil
}

// ValidMeta refuses dynamic metadata that is malformed or too large.
func ValidMeta(meta map[string]string) error {
	total := 0
	for key, value := range meta {
		if err := validText("metadata key", key, MaxMetaBytes); err != nil {
			return err
		}
		if !utf8.ValidString(value) {
			return Errorf(Invalid, "the value of metadata key %s is not UTF-8", excerpt(key))
		}
		total += len(key) + len(value)
	}
	if total > MaxMetaBytes {
		return Errorf(Invalid, "the metadata would be %d bytes; the limit is 64 KiB per stream", total)
	}
	return nil
}

// Validate refuses labels that are malformed or too many.
func (l Labels) Validate() error {
	statistics := 0
	for name, value := range l {
		if err := validLabel(name, value); err != nil {
			return err
		}
		if IsStatistic(name) && len(value) <= MaxLabelNameBytes {
			if _, err := strconv.ParseFloat(value, 64); err == nil {
				statistics++
			}
		}
	}
	if statistics > MaxStatistics {
		return Errorf(Invalid, "%d column statistics given; the limit is %d", statistics, MaxStatistics)
	}
	if n := len(l) - statistics; n > MaxLabels {
		return Errorf(Invalid, "%d labels given; the limit is %d", n, MaxLabels)
	}
	return nil
}

// Validate refuses a selector that is malformed or too large.
func (s Selector) Validate() error {
	total := 0
	for name, values := range s {
		if len(values) == 0 {
			return Errorf(Invalid, "the query names label %s but no value for it", excerpt(name))
		}
		for _, value := range values {
			if err := validLabel(name, value); err != nil {
				return err
			}
		}
		total += len(values)
	}
	if len(s) > MaxLabels || total > MaxQueryValues {
		return Errorf(Invalid, "the query has %d label names and %d values; the limits are %d and %d",
			len(s), total, MaxLabels, MaxQueryValues)
	}
	return nil
}

// Validate refuses settings, with their defaults filled, that no stream can have.
func (s Settings) Validate() error {
	if err := ValidSchedule(s.CheckpointEvery, s.CheckpointKeep); err != nil {
		return err
	}
	if err := ValidReliability(s.Reliability); err != nil {
		return err
	}
	switch {
	case s.MinReplicas < 1 || s.MaxReplicas < 1 || s.MaxReplicas > MaxReplicas:
		return Errorf(Invalid, "replica bounds %d to %d are outside 1 to %d", s.MinReplicas, s.MaxReplicas, MaxReplicas)
	case s.MinReplicas > s.MaxReplicas:
		return Errorf(Invalid, "min replicas %d is above max replicas %d; lower the one or raise the other", s.MinReplicas, s.MaxReplicas)
	case s.MaxAge < 0 || s.MaxBytes < 0:
		return Errorf(Invalid, "a retention bound is negative; use 0 for none")
	}
	return cmp.Or(s.Labels.Validate(), s.Policy.Validate())
}

// Validate refuses a block's span that ends before it starts.
func (s Span) Validate() error {
	if s.Last < s.First {
		return Errorf(Invalid, "the block's end is before its time; correct one of them")
	}
	return nil
}

func validLabel(name, value string) error {
	if err := validText("label name", name, MaxLabelNameBytes); err != nil {
		return err
	}
	switch {
	case strings.ContainsAny(name, "=<>"):
		return Errorf(Invalid, "label name %q holds =, < or >, which queries reserve; choose another name", name)
	case len(value) > MaxLabelValueBytes:
		return Errorf(Invalid, "the value of label %q is %d bytes; the limit is %d", name, len(value), MaxLabelValueBytes)
	case !utf8.ValidString(value):
		return Errorf(Invalid, "the value of label %q is not UTF-8", name)
	}
	return nil
}

func validText(what, text string, maxBytes int) error {
	switch {
	case text == "":
		return Errorf(Invalid, "the %s is empty; give 1 to %d bytes", what, maxBytes)
	case len(text) > maxBytes:
		return Errorf(Invalid, "%s %s is %d bytes; the limit is %d", what, excerpt(text), len(text), maxBytes)
	case !utf8.ValidString(text):
		return Errorf(Invalid, "%s %s is not UTF-8", what, excerpt(text))
	case strings.ContainsFunc(text, unicode.IsControl):
		return Errorf(Invalid, "%s %s holds a control character", what, excerpt(text))
	}
	return nil
}

func excerpt(text string) string {
	if len(text) > 40 {
		return strconv.Quote(text[:40]) + "..."
	}
	return strconv.Quote(text)
}
