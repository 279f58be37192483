package sheet

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

var otherFormats = map[string]string{
	"PK\x03\x04": "a ZIP archive or an Excel workbook", "\xd0\xcf\x11\xe0": "an Excel workbook", "PAR1": "Parquet", "%PDF": "a PDF",
	"\x28\xb5\x2f\xfd": "compressed with zstd", "\xfd7zX": "compressed with xz", "BZh9": "compressed with bzip2",
}

// decode rewinds the input, and undoes its compression and its encoding. Bytes
// that are not UTF-8 may remain, for toUTF8.
func decode(in Input, name string) (io.Reader, error) {
	if err := in.Rewind(); err != nil {
		return nil, err
	}
	src := bufio.NewReader(in)
	head, err := src.Peek(4)
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		src = bufio.NewReader(&gunzipper{src: src})
		head, err = src.Peek(4)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	var from encoding.Encoding
	switch h := string(head); {
	case otherFormats[h] != "":
		return nil, invalidf("the file is %s; unpack it, or save it as CSV", otherFormats[h])
	case strings.HasPrefix(h, "\xef\xbb\xbf"):
		_, err = src.Discard(3)
		return src, err
	case h == "\xff\xfe\x00\x00" || h == "\x00\x00\xfe\xff":
		from = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(h, "\xff\xfe") || strings.HasPrefix(h, "\xfe\xff") || (len(h) == 4 && h[0] != 0 && h[1] == 0 && h[3] == 0):
		from = utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case len(h) == 4 && h[0] == 0 && h[1] != 0 && h[2] == 0:
		from = utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	case name == "":
		return src, nil
	default:
		aliases := strings.NewReplacer("cp932", "shift_jis", "cp936", "gbk", "cp949", "euc-kr", "cp950", "big5")
		if from, err = htmlindex.Get(aliases.Replace(strings.ToLower(name))); err != nil {
			return nil, invalidf("%q is not a known encoding; use a name such as windows-1251, shift_jis or gbk", name)
		}
	}
	return from.NewDecoder().Reader(src), nil
}

// gunzipper blames the file for what is wrong with the file.
type gunzipper struct {
	src  io.Reader
	text *gzip.Reader
}

func (g *gunzipper) Read(p []byte) (n int, err error) {
	if g.text == nil {
		g.text, err = gzip.NewReader(g.src)
	}
	if err == nil {
		n, err = g.text.Read(p)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, gzip.ErrHeader) || errors.As(err, new(flate.CorruptInputError)) {
		err = invalidf("the gzip data is damaged or cut short (%v); get the file again", err.Error())
	}
	return n, err
}

func isASCII(text []byte) bool {
	var all byte
	for _, c := range text {
		all |= c
	}
	return all < utf8.RuneSelf
}

// toUTF8 reads the bytes that are not UTF-8 as Windows-1252. Western words never
// have four such letters in a row, and words of other scripts nearly always do.
func toUTF8(text []byte) (out []byte, changed bool, err error) {
	if utf8.Valid(text) {
		return text, false, nil
	}
	run := 0
	for rest := text; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if r < utf8.RuneSelf {
			run = 0
		} else if run++; size == 1 {
			r = charmap.Windows1252.DecodeByte(rest[0])
		}
		if run >= 4 || (size == 1 && r == utf8.RuneError) {
			return nil, true, fmt.Errorf("%.20q is neither UTF-8 nor Windows-1252; name the file's code page with --encoding", text)
		}
		out, rest = utf8.AppendRune(out, r), rest[size:]
	}
	return out, true, nil
}

// tidy composes accents, and trims the spaces that ASCII does not have.
func tidy(cell []byte) []byte {
	return bytes.TrimFunc(norm.NFC.Bytes(cell), func(r rune) bool {
		return r >= utf8.RuneSelf && (unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b')
	})
}
