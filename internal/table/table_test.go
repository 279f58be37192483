package table

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

func scanAll(t testing.TB, src io.Reader, maxBytes int) (records []string) {
	s := NewScanner(src, ',', maxBytes)
	for {
		r, err := s.Next()
		if errors.Is(err, io.EOF) {
			return records
		}
		require.NoError(t, err)
		records = append(records, string(rune('0'+r.Line))+":"+string(bytes.Join(r.Cells, []byte("|")))+r.Fault)
	}
}

func TestScannerGoesOnAfterABadLine(t *testing.T) {
	text := "a, b \r\n\"x\n\"\"y\",z\r\"open,1\n\"c\",d\n" + strings.Repeat("w", 100) + "\nlast"
	want := []string{"1:a|b", "2:x\n\"y|z", "4:a quote is out of place", "5:c|d", "6:the line is too long", "7:last"}
	require.Equal(t, want, scanAll(t, strings.NewReader(text), 32))
	require.Equal(t, want, scanAll(t, iotest.OneByteReader(strings.NewReader(text)), 32))
}

func TestSummaryKeepsEveryDigit(t *testing.T) {
	s, err := Summarize([]byte("t,v,w\n2024-01-02T00:00:00Z,108.51054280000001,x\n2024-01-01T00:00:00Z,-2e3,NaN\n2024-01-01T05:00:00Z,,\n"), "t")
	require.NoError(t, err)
	require.Equal(t, map[string]string{
		LabelFormat: "csv", LabelTime: "t", LabelRows: "3", LabelColumns: "t,v,w", "min.v": "-2e3", "max.v": "108.51054280000001",
	}, s.Labels)
	require.Equal(t, []int{1, 2}, []int{s.Time.Day(), s.End.Day()})
}

func TestWidenGivesEveryFieldAColumn(t *testing.T) {
	block := AppendRow(nil, []string{"t", JSONColumn})
	block = AppendRow(block, []string{"T1", `{"t":1,"A":1.50}`})
	block = AppendRow(block, []string{"T2", `{"a":null,"b":{"c":[1]}}`})
	wide, err := Widen(block)
	require.NoError(t, err)
	require.Equal(t, "t,a,a_2,b.c,_json\n"+`T1,1.50,,,"{""t"":1,""A"":1.50}"`+"\n"+`T2,,,[1],"{""a"":null,""b"":{""c"":[1]}}"`+"\n", string(wide))
}

func FuzzScanner(f *testing.F) {
	f.Add("a,\"b\"\"\r\n", " c\x00")
	f.Fuzz(func(t *testing.T, a, b string) {
		require.Equal(t, []string{"1:" + a + "|" + b}, scanAll(t, bytes.NewReader(AppendRow(nil, []string{a, b})), 1<<24))
		require.Equal(t, scanAll(t, strings.NewReader(a+b), 64), scanAll(t, iotest.OneByteReader(strings.NewReader(a+b)), 64))
	})
}
