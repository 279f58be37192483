package gateway

import (
	"strconv"
	"strings"
)

// ParseRange reads a Range header. A length of zero means the whole block, which
// is the answer to no range, to several, and to one that is malformed.
func ParseRange(header string, sizeBytes int64) (offsetBytes, lengthBytes int64, satisfiable bool) {
	spec, isBytes := strings.CutPrefix(header, "bytes=")
	firstText, lastText, isRange := strings.Cut(strings.TrimSpace(spec), "-")
	if !isBytes || !isRange || firstText+lastText == "" || strings.Trim(firstText+lastText, "0123456789") != "" {
		return 0, 0, true
	}
	// Digits that overflow give the largest number, which serves as well.
	first, _ := strconv.ParseInt(firstText, 10, 64)
	last, _ := strconv.ParseInt(lastText, 10, 64)
	switch {
	case firstText == "":
		lengthBytes = min(last, sizeBytes)
		return sizeBytes - lengthBytes, lengthBytes, last > 0
	case lastText == "":
		last = sizeBytes - 1
	case last < first:
		return 0, 0, true
	}
	if first >= sizeBytes {
		return 0, 0, false
	}
	return first, min(last, sizeBytes-1) - first + 1, true
}
