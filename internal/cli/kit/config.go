package kit

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxConfigBytes = 1 << 20

// loadConfig gives the file's values to the flags that are not yet set.
func loadConfig(path string, flags []*Flag) error {
	file, err := os.Open(path)
	if err != nil {
		return FileError("read", path, err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxConfigBytes+1))
	if err != nil {
		return FileError("read", path, err)
	}
	if len(text) > maxConfigBytes {
		return Usagef("%s is over 1 MiB, and no config file; check the path", path)
	}
	return applyConfig(path, text, flags)
}

func applyConfig(path string, text []byte, flags []*Flag) error {
	flags = slices.DeleteFunc(slices.Clone(flags), func(f *Flag) bool { return f.name == "config" })
	var values map[string]any
	if err := toml.Unmarshal(text, &values); err != nil {
		cause := strings.TrimPrefix(err.Error(), "toml: ")
		if syntax := new(toml.DecodeError); errors.As(err, &syntax) {
			line, _ := syntax.Position()
			path += " line " + strconv.Itoa(line)
		}
		return Usagef(`%s: %s; write each setting once, as key = "value"`, path, cause)
	}
	lines, seen := keyLines(text), map[*Flag]bool{}
	for _, key := range slices.SortedFunc(maps.Keys(values), func(a, b string) int { return lines[a] - lines[b] }) {
		place := fmt.Sprintf("%s line %d", path, lines[key])
		name := strings.ReplaceAll(key, "_", "-")
		f := findFlag(flags, name)
		switch {
		case f == nil:
			near, _ := nearest(name, flagNames(flags))
			return Usagef("%s: unknown key %q; the nearest is %q", place, key, near)
		case seen[f]:
			return Usagef("%s: %s is set twice; remove one", place, f.name)
		}
		if seen[f] = true; f.set {
			continue
		}
		texts, ok := configTexts(values[key], f.repeats)
		if !ok {
			return Usagef(`%s: %s cannot hold that; write it as %[2]s = "value"`, place, key)
		}
		for _, text := range texts {
			if err := f.take(text); err != nil {
				return Usagef("%s: %s: %w", place, key, err)
			}
		}
	}
	return nil
}

// configTexts gives a value as it would be typed. A repeated flag takes a list,
// or a table of pairs.
func configTexts(value any, repeats bool) (texts []string, ok bool) {
	switch v := value.(type) {
	case float64:
		return []string{strconv.FormatFloat(v, 'f', -1, 64)}, true
	case []any:
		for _, item := range v {
			text, ok := configTexts(item, false)
			if !ok {
				return nil, false
			}
			texts = append(texts, text[0])
		}
		return texts, repeats
	case map[string]any:
		for key, item := range v {
			text, ok := configTexts(item, false)
			if !ok {
				return nil, false
			}
			texts = append(texts, key+"="+text[0])
		}
		return texts, repeats
	default:
		return []string{fmt.Sprint(v)}, true
	}
}

// keyLines returns the line on which each top-level key first stands.
func keyLines(text []byte) map[string]int {
	lines := map[string]int{}
	var parser unstable.Parser
	parser.Reset(text)
	for inTable := false; parser.NextExpression(); {
		e := parser.Expression()
		if e.Kind == unstable.Table || e.Kind == unstable.ArrayTable {
			inTable = true
		} else if e.Kind != unstable.KeyValue || inTable {
			continue
		}
		if key := e.Key(); key.Next() && lines[string(key.Node().Data)] == 0 {
			lines[string(key.Node().Data)] = parser.Shape(key.Node().Raw).Start.Line
		}
	}
	return lines
}
