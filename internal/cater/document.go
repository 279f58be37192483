package cater

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/elfstore/elfstore/internal/model"
)

// MaxDocumentBytes bounds a problem's JSON.
const MaxDocumentBytes = 16 << 20

// ReadProblem reads a problem as JSON, in UTF-8 or, with a byte-order mark,
// UTF-16. Comments and trailing commas are allowed. An error names its line and column.
func ReadProblem(r io.Reader) (*Problem, error) {
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicode.BOMOverride(encoding.Nop.NewDecoder())), MaxDocumentBytes+1))
	switch {
	case err != nil:
		return nil, model.Errorf(model.Invalid, "cannot read the problem: %w", err)
	case len(text) > MaxDocumentBytes:
		return nil, model.Errorf(model.Invalid, "the problem is larger than the limit of 16 MiB")
	}
	d := &document{text: text, conflicts: map[int64]string{}}
	for at := 0; at < len(text); {
		c, size := utf8.DecodeRune(text[at:])
		if c == 0 || (c == utf8.RuneError && size == 1) {
			return nil, d.errorAt(int64(at), "the text is not UTF-8; save the file as UTF-8")
		}
		at += size
	}
	plain := blankExtras(text)
	var syntax *json.SyntaxError
	if err := json.Unmarshal(plain, new(json.RawMessage)); errors.As(err, &syntax) {
		return nil, d.errorAt(syntax.Offset-1, "%v; correct the JSON", err)
	}
	d.tokens = json.NewDecoder(bytes.NewReader(plain))
	d.tokens.UseNumber()
	d.text = plain
	p := d.problem()
	if d.err != nil {
		return nil, d.err
	}
	return p, p.Validate()
}

// blankExtras turns comments and trailing commas into spaces, so that offsets hold.
func blankExtras(text []byte) []byte {
	out, comma := slices.Clone(text), -1
	for i := 0; i < len(out); i++ {
		switch c := out[i]; {
		case c == '"':
			for i++; i < len(out) && out[i] != '"'; i++ {
				if out[i] == '\\' {
					i++
				}
			}
			comma = -1
		case bytes.HasPrefix(out[i:], []byte("//")):
			for ; i < len(out) && out[i] != '\n' && out[i] != '\r'; i++ {
				out[i] = ' '
			}
		case bytes.HasPrefix(out[i:], []byte("/*")):
			length := bytes.Index(out[i+2:], []byte("*/"))
			if length < 0 {
				return out
			}
			for j := i; j < i+length+4; j++ {
				if out[j] != '\n' {
					out[j] = ' '
				}
			}
		case c == ',':
			comma = i
		case (c == '}' || c == ']') && comma >= 0:
			out[comma], comma = ' ', -1
		case c > ' ':
			comma = -1
		}
	}
	return out
}

// document walks well-formed JSON. After its first error it reads nothing more.
type document struct {
	text      []byte
	tokens    *json.Decoder
	at        int64 // of the latest token
	err       error
	conflicts map[int64]string // the names given, by where
}

func (d *document) errorAt(offset int64, format string, args ...any) error {
	before := d.text[:min(max(offset, 0), int64(len(d.text)))]
	column := utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]) + 1
	return model.Errorf(model.Invalid, "line %d, column %d: %s", bytes.Count(before, []byte("\n"))+1, column, fmt.Sprintf(format, args...))
}

func (d *document) fail(format string, args ...any) {
	if d.err == nil {
		d.err = d.errorAt(d.at, format, args...)
	}
}

func (d *document) next() json.Token {
	if d.err != nil {
		return nil
	}
	rest := d.text[d.tokens.InputOffset():]
	d.at = int64(len(d.text) - len(bytes.TrimLeft(rest, " \t\r\n,:")))
	token, err := d.tokens.Token()
	if err != nil {
		d.fail("%v", err)
	}
	return token
}

// each calls item for each entry of a list or an object, which may be null.
func (d *document) each(path string, open json.Delim, item func()) {
	switch token := d.next(); token {
	case nil:
	case open:
		for d.err == nil && d.tokens.More() {
			item()
		}
		d.next()
	default:
		d.fail("%s must be %s", path, map[json.Delim]string{'[': "a list, in [ ]", '{': "an object, in { }"}[open])
	}
}

// fields reads an object. An unknown field is refused, as it may be a misspelt constraint.
func (d *document) fields(path string, names []string, required int, read func(name, path string)) {
	var seen []string
	d.each(path, '{', func() {
		key, _ := d.next().(string)
		switch name := strings.ToLower(strings.TrimSpace(key)); {
		case slices.Contains(seen, name):
			d.fail("%s gives %q twice", path, key)
		case slices.Contains(names, name):
			seen = append(seen, name)
			read(name, path+"."+name)
		case slices.Contains([]string{"comment", "description", "name"}, name) || strings.IndexAny(name, "_$") == 0:
			_ = d.tokens.Decode(new(json.RawMessage)) // known to be well-formed
		default:
			d.fail("%s has the unknown field %q; use %s", path, key, strings.Join(names, ", "))
		}
	})
	for _, name := range names[:required] {
		if !slices.Contains(seen, name) {
			d.fail("%s has no %q; add it", path, name)
		}
	}
}

// word reads a string, or a number or a truth value as it was written.
func (d *document) word(path string) string {
	switch token := d.next().(type) {
	case string, json.Number, bool:
		return strings.TrimSpace(fmt.Sprint(token))
	}
	d.fail("%s must be text or a number", path)
	return ""
}

// amount reads a whole number, or a size such as "10GB".
func (d *document) amount(path string, least, most int64) int64 {
	word := d.word(path)
	if f, _, err := big.ParseFloat(word, 10, 128, big.ToZero); err == nil {
		if n, accuracy := f.Int64(); accuracy == big.Exact && n >= least && n <= most {
			return n
		}
	} else if n, err := humanize.ParseBytes(word); err == nil && !strings.Contains(word, ",") && n >= uint64(least) && n <= uint64(most) {
		return int64(n)
	}
	d.fail("%s is %q; use a whole number from %d to %d", path, word, least, most)
	return 0
}

func (d *document) labels(path string) model.Labels {
	labels := model.Labels{}
	d.each(path, '{', func() {
		name := d.word(path)
		if _, ok := labels[name]; ok {
			d.fail("%s gives %q twice", path, name)
		}
		labels[name] = d.word(path + "." + name)
	})
	return labels
}

func (d *document) problem() *Problem {
	p := new(Problem)
	d.fields("the problem", []string{"nodes", "apps"}, 2, func(list, _ string) {
		d.each(list, '[', func() {
			if list == "nodes" {
				p.Nodes = append(p.Nodes, d.node(fmt.Sprintf("nodes[%d]", len(p.Nodes))))
			} else {
				p.Apps = append(p.Apps, d.app(fmt.Sprintf("apps[%d]", len(p.Apps))))
			}
		})
	})
	known, first := map[string]bool{}, int64(-1)
	for _, app := range p.Apps {
		known[app.ID] = true
	}
	for at, id := range d.conflicts {
		if !known[id] && (first < 0 || at < first) {
			first = at
		}
	}
	if d.at = first; first >= 0 {
		d.fail("conflicts names %q, which is not among the apps; correct it or take it out", d.conflicts[first])
	}
	return p
}

func (d *document) node(path string) (n Node) {
	d.fields(path, []string{"id", "space", "tags"}, 2, func(name, path string) {
		switch name {
		case "id":
			n.ID = d.word(path)
		case "space":
			n.Space = d.amount(path, 0, maxSize)
		default:
			n.Tags = d.labels(path)
		}
	})
	return n
}

func (d *document) app(path string) App {
	a := App{Replicas: 1}
	d.fields(path, []string{"id", "size", "replicas", "require", "conflicts", "isolated"}, 2, func(name, path string) {
		switch name {
		case "id":
			a.ID = d.word(path)
		case "size":
			a.Size = d.amount(path, 0, maxSize)
		case "replicas":
			a.Replicas = int(d.amount(path, 1, MaxNodes))
		case "require":
			a.Require = d.labels(path)
		case "conflicts":
			d.each(path, '[', func() {
				id := d.word(path)
				a.Conflicts, d.conflicts[d.at] = append(a.Conflicts, id), id
			})
		default:
			switch word := strings.ToLower(fmt.Sprint(d.next())); word {
			case "true", "false", "<nil>":
				a.Isolated = word == "true"
			default:
				d.fail("%s must be true or false", path)
			}
		}
	})
	return a
}
