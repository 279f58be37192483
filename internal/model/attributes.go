package model

import (
	"strings"
	"time"
	"unicode/utf8"
)

// The limits of composed and staged blocks.
const (
	MaxAttributeBytes = 8 << 10 // names and values of one block together
	MaxExtents        = 1 << 14 // runs of bytes or zeros in one block
	MaxChanges        = 1000    // in one edit
	MaxComposedBytes  = 1 << 44
	// MaxStagedLife is the longest that a part waits to be used.
	MaxStagedLife = 7 * 24 * time.Hour
)

// DigestPrefix starts the names of the attributes that describe a block's bytes.
const DigestPrefix = "digest."

// Attributes are small facts about a block that no search looks at.
type Attributes map[string]string

// Validate refuses attributes that are malformed or too large.
func (a Attributes) Validate() error {
	total := 0
	for name, value := range a {
		if err := validText("attribute name", name, MaxLabelNameBytes); err != nil {
			return err
		}
		if !utf8.ValidString(value) {
			return Errorf(Invalid, "the value of attribute %q is not UTF-8", name)
		}
		total += len(name) + len(value)
	}
	if total > MaxAttributeBytes {
		return Errorf(Invalid, "the attributes would be %d bytes; the limit is 8 KiB per block", total)
	}
	return nil
}

// Updated returns the attributes that an update leaves: a's, less its digests
// unless the bytes are the same, overlaid by changes. An empty value removes one.
func (a Attributes) Updated(changes Attributes, sameBytes bool) Attributes {
	out := Attributes{}
	for name, value := range a {
		if sameBytes || !strings.HasPrefix(name, DigestPrefix) {
			out[name] = value
		}
	}
	for name, value := range changes {
		if out[name] = value; value == "" {
			delete(out, name)
		}
	}
	if len(out) == 0 {
		return nil
	}
	return out
}
