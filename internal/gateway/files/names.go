package files

import (
	"regexp"
	"strings"
	"syscall"

	"github.com/elfstore/elfstore/internal/model"
)

// A segment is one step of a block id: "name" for a file, and "name/" for a
// directory. Its name in the tree is the same without the slash, unless no path
// could hold that, or a file has taken it. It then goes by an alias.
var aliases = map[string]string{
	"": "%00", ".": "%2E", "..": "%2E%2E",
	"/": "%2F", "./": "%2E%2F", "../": "%2E%2E%2F",
}

const slashAlias = "%2F"

func isDirectory(segment string) bool { return strings.HasSuffix(segment, "/") }

// nameOf returns a segment's name. A shadowed directory has a file's name.
func nameOf(segment string, shadowed bool) string {
	if alias, ok := aliases[segment]; ok {
		return alias
	}
	if shadowed {
		return strings.TrimSuffix(segment, "/") + slashAlias
	}
	return strings.TrimSuffix(segment, "/")
}

// aliased returns the segment that a name may be an alias of. A directory
// answers to its alias even once it is not shadowed, as rm -r needs.
func aliased(name string) (segment string, ok bool) {
	for segment, alias := range aliases {
		if name == alias {
			return segment, true
		}
	}
	base, ok := strings.CutSuffix(name, slashAlias)
	return base + "/", ok
}

// In a stream's name "/" is written %2F, as in S3. What already looks like such
// an escape gains a level, so that no two streams share a name.
var (
	toEscape   = regexp.MustCompile(`/|%(25)*2[EF]`)
	toUnescape = regexp.MustCompile(`%(25)*2[EF]`)
)

func nameOfStream(stream string) string {
	if stream == "." || stream == ".." {
		return aliases[stream]
	}
	return toEscape.ReplaceAllStringFunc(stream, func(s string) string {
		if s == "/" {
			return slashAlias
		}
		return "%25" + s[1:]
	})
}

// streamNamed undoes nameOfStream.
func streamNamed(name string) (stream string, ok bool) {
	stream = toUnescape.ReplaceAllStringFunc(name, func(s string) string {
		switch s {
		case slashAlias:
			return "/"
		case aliases["."]:
			return "."
		}
		return "%" + s[len("%25"):]
	})
	return stream, nameOfStream(stream) == name && model.ValidStreamName(stream) == nil
}

// checkNewName refuses a name that cannot be part of that id.
func checkNewName(name, id string) error {
	switch {
	case len(name) > MaxNameBytes || len(id) > model.MaxBlockIDBytes:
		return syscall.ENAMETOOLONG
	case model.ValidBlockID(id) != nil:
		return syscall.EILSEQ
	}
	return nil
}
