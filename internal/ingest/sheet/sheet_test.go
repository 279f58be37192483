package sheet

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/table"
)

type text struct{ *strings.Reader }

func (t text) Rewind() error {
	_, err := t.Seek(0, io.SeekStart)
	return err
}

func clean(file string, o Options) (string, error) {
	in := text{strings.NewReader(file)}
	l, err := Survey(in, o)
	if err != nil {
		return "", err
	}
	out := table.AppendRow(nil, l.Columns)
	rows, err := l.Rows(in)
	for err == nil {
		var row *Row
		if row, err = rows.Next(); err == nil {
			out = append(out, row.Clean...)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return string(out), err
}

const (
	plain = "time,air_temp,site\n2024-01-02 03:04:05,-1.50,Zoë\n2024-01-31 15:00:00,1234.000000000000001,b\n"
	want  = "time,air_temp,site\n2024-01-02T03:04:05Z,-1.50,Zoë\n2024-01-31T15:00:00Z,1234.000000000000001,b\n"
)

func TestFilesAsPeopleSaveThemGiveTheSameRows(t *testing.T) {
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }
	dates := func(a, b string) string { return swap("2024-01-02 03:04:05", a, "2024-01-31 15:00:00", b) }
	encode := func(e encoding.Encoding, s string) string {
		out, err := e.NewEncoder().String(s)
		require.NoError(t, err)
		return out
	}
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	_, _ = z.Write([]byte("\ufeff" + plain))
	require.NoError(t, z.Close())
	for name, file := range map[string]string{
		"plain":              plain,
		"gzip":               zipped.String(),
		"UTF-16 with tabs":   encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), swap(",", "\t")),
		"UTF-16, no mark":    encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain),
		"Windows-1252":       encode(charmap.Windows1252, plain),
		"split accent":       swap("ë", "e\u0308"),
		"CRLF":               swap("\n", "\r\n"),
		"CR":                 swap("\n", "\r"),
		"no last line end":   strings.TrimSpace(plain),
		"semicolons":         "sep=;\n" + swap(",", ";", ".", ","),
		"grouped":            swap(",", ";", "1234.", "1.234,", ".", ","),
		"quoted comma":       swap("-1.50", `"-1,50"`, "1234.000000000000001", `"1234,000000000000001"`),
		"brackets":           swap("-1.50", "(1.50)"),
		"typographic":        swap("-1.50", "−１.50"),
		"title":              "Boiler log,,\n\nExported,2024-02-01\n" + plain,
		"units":              swap("site\n", "site\n,°C,\n"),
		"empty rows":         swap("\n", "\n \n,,\n"),
		"empty last column":  swap("\n", ",\n"),
		"padding":            swap(",", " , ", "air_temp", "Air Temp", "time", "TIME"),
		"joined logs":        swap("Zoë\n", "Zoë\ntime,air_temp,site\n# restarted\n\x00\x00"),
		"fenced":             "```csv\n" + plain + "```\n",
		"offsets":            dates("2024-01-02T04:04:05+01:00", "2024-01-31 10:00:00.000 -0500"),
		"day first":          dates("02.01.2024 03:04:05", "31.01.2024 15:00"),
		"month first":        dates("1/2/2024 3:04:05 AM", "1/31/2024 3:00 pm"),
		"month names":        dates("02-Jan-2024 03:04:05", `"Wed, January 31, 2024 15:00 GMT"`),
		"compact":            dates("20240102T030405Z", "20240131150000"),
		"epoch":              dates("1704164645", "1706713200.000"),
		"epoch milliseconds": dates("1704164645000", "1706713200000"),
	} {
		got, err := clean(file, Options{})
		require.NoError(t, err, name)
		require.Equal(t, want, got, name)
	}
}

func TestWhatIsAmbiguousOrBadIsNamed(t *testing.T) {
	for file, cause := range map[string]string{
		"time,v\n01/02/2024,1\n03/02/2024,1\n":         `line 2: "01/02/2024" does not show which is the day and which the month; give --date-order`,
		"time,v\n13/02/2024,1\n02/13/2024,1\n":         "line 3",
		"time,v\n24/01/31,1\n":                         "--date-order",
		"time\tv\n2024-01-01\t1,234\n":                 "--decimal",
		"date,v\n45293,1\n":                            "--epoch",
		"time,v\n2024-01-01 10:00 CST,1\n":             "--zone",
		"time,v\n2024-01-01,\xcb\xf3\xe2\xe8\n":        "--encoding",
		"a,b\n1,2\n":                                   "--time-column",
		"time,v\n2024-02-30,1\n2024-01-01,1\n":         "line 2",
		"time,v\noops,1\n2024-01-01,1\n":               "line 2",
		"time,v\n2024-01-01,1\nTotal,1\n":              "line 3",
		"time,v\n2024-01-01,1\n2024-01-02,1,5\n":       "line 3: the row has 3 cells",
		"time,v\n2024-01-01,1,5\n2024-01-02,1,5\n":     "line 2: the row has 3 cells",
		"time,v\n2024-01-01,1\n\n2024-01-02\n":         "line 4: the row has 1 cells",
		"time,v\n2024-01-01,\"1\n":                     "line 2: a quote is never closed",
		"2024-01-01,1\n2024-01-02,2\n":                 "no header",
		"2024-01-01,a,b\n2024-01-02,c,d\nTotal,e,f\n":  "no header",
		"{\"ts\":1704164645}\n{\"ts\":1704164645,\n":   "line 2",
		"{\"ts\":1704164645}\n{\"other\":170416464}\n": "line 2: the object has no time",
		"[{\"ts\":1704164645}]":                        "JSON array",
		"\x1f\x8b\x08\x00":                             "gzip",
		"PK\x03\x04":                                   "Excel",
		" \n":                                          "empty",
	} {
		_, err := clean(file, Options{})
		require.ErrorContains(t, err, cause, "%q", file)
	}
}

func TestOptionsSettleWhatIsOpen(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	for _, c := range []struct {
		o          Options
		file, want string
	}{
		{Options{DateOrder: "mdy"}, "t\n01/02/24\n", "t\n2024-01-02T00:00:00Z\n"},
		{Options{Epoch: "excel"}, "date\n45293.5\n", "date\n2024-01-02T12:00:00Z\n"},
		{Options{Decimal: "point"}, "t\tv\n2024-01-01\t1,234\n", "t,v\n2024-01-01T00:00:00Z,1234\n"},
		{Options{Encoding: "cp1251"}, "t,v\n2024-01-01,\xcb\xf3\xe2\xe8\n", "t,v\n2024-01-01T00:00:00Z,Луви\n"},
		{Options{TimeColumn: "Seen At"}, "date,seen at\n2020-01-01,1704164645.25\n", "date,seen_at\n2020-01-01,2024-01-02T03:04:05.25Z\n"},
		{Options{}, "Date,Time,v\n2024-01-02,03:04,1\n", "date,time,v\n2024-01-02T03:04:00Z,03:04,1\n"},
		{Options{}, "t,v,v,\n2024-01-02,n/a,,x\n", "t,v,v_2,column_4\n2024-01-02T00:00:00Z,n/a,,x\n"},
		{Options{Zone: berlin}, "t\n2024-10-27 02:10\n2024-10-27 02:50\n2024-10-27 02:10\n2024-10-27 02:50\n2024-10-27 03:10\n",
			"t\n2024-10-27T00:10:00Z\n2024-10-27T00:50:00Z\n2024-10-27T01:10:00Z\n2024-10-27T01:50:00Z\n2024-10-27T02:10:00Z\n"},
	} {
		got, err := clean(c.file, c.o)
		require.NoError(t, err, c.file)
		require.Equal(t, c.want, got)
	}
}

func TestALateDateSettlesTheOrderOfAllBefore(t *testing.T) {
	got, err := clean("t\n"+strings.Repeat("01/01/2024\n", 2*sampleLines)+"01/02/2024\n13/02/2024\n", Options{})
	require.NoError(t, err)
	require.True(t, strings.HasSuffix(got, "2024-02-01T00:00:00Z\n2024-02-13T00:00:00Z\n"))
}

func FuzzCleanRowsMakeABlock(f *testing.F) {
	f.Add(plain)
	f.Add("x\nDate;Time;v\n31.01.2024;10:00 PM;1,5\n")
	f.Add(`{"ts":1704164645,"a":{"b":[1]}}`)
	f.Fuzz(func(t *testing.T, file string) {
		block, err := clean(file, Options{})
		if err != nil {
			return
		}
		l, _ := Survey(text{strings.NewReader(file)}, Options{})
		data := []byte(block)
		if l.JSON {
			data, err = table.Widen(data)
			require.NoError(t, err)
		}
		summary, err := table.Summarize(data, l.TimeColumn())
		require.NoError(t, err)
		require.NoError(t, model.Labels(summary.Labels).Validate())
	})
}
