package codec

import (
	"bytes"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/elfstore/elfstore/internal/model"
)

var descriptor = model.Descriptor{
	Content: model.ContentID{1, 15: 2}, Catalog: math.MaxUint64, StreamName: "air/pm₂.₅", Block: "../x",
	Settings: model.Settings{Reliability: 0.999, MinReplicas: 2, MaxAge: time.Hour, MaxBytes: 1 << 40},
	Labels:   model.Labels{"site": "a,b=é"}, Span: &model.Span{}, Stamp: math.MinInt64,
}

func roundTrip[T any](t *testing.T, in T) {
	t.Helper()
	data, err := Marshal(in)
	require.NoError(t, err)
	var out T
	require.NoError(t, Unmarshal(data, &out))
	clear(data)
	require.Equal(t, in, out, "the value must not share the message's bytes")
}

func TestValuesOfEveryWidthRoundTrip(t *testing.T) {
	roundTrip(t, descriptor)
	roundTrip(t, float32(1.5))
	roundTrip(t, []*time.Duration{nil, new(time.Duration)})
	for shift := range 63 {
		roundTrip(t, []int64{1 << shift, -1 << shift})
	}
	for _, n := range []int{1, 15, 16, 31, 32, 255, 256, 65535, 65536} {
		roundTrip(t, strings.Repeat("x", n))
		roundTrip(t, bytes.Repeat([]byte{1}, n))
		roundTrip(t, make([]bool, n))
	}
	for _, n := range []int{15, 16, 300} {
		m := map[int]bool{}
		for i := range n {
			m[i] = true
		}
		roundTrip(t, m)
	}
}

func TestUnknownFieldsAreSkipped(t *testing.T) {
	data, err := Marshal(map[string]any{"z": 7, "later": []any{map[string]int{"a": 1}}})
	require.NoError(t, err)
	var seal model.Seal
	require.NoError(t, Unmarshal(data, &seal))
	require.EqualValues(t, 7, seal.SizeBytes)
}

func nested(depth int) string { return strings.Repeat("\x91", depth) + "\x01" }

var malformed = map[string]string{
	"empty":                   "",
	"a huge array":            "\xdd\xff\xff\xff\xff",
	"a huge map":              "\xdf\xff\xff\xff\xff",
	"a huge string":           "\xdb\xff\xff\xff\xff",
	"huge bytes":              "\xc6\x10\x00\x00\x00",
	"an extension":            "\xd6\xff\x00\x00\x00\x00",
	"an unused code":          "\xc1",
	"bytes after the end":     "\x80\x01",
	"depth in unknown fields": "\x81\xa1?" + nested(MaxDepth),
	"the wrong type":          "\xa2hi",
	"an overlong id":          "\x81\xa1c\xc4\x11" + strings.Repeat("x", 17),
}

func TestMalformedMessagesAreInvalid(t *testing.T) {
	for name, data := range malformed {
		require.ErrorIs(t, Unmarshal([]byte(data), new(model.Descriptor)), model.Invalid, name)
		roundTrip(t, descriptor)
	}
	whole, err := Marshal(descriptor)
	require.NoError(t, err)
	for cut := range len(whole) {
		require.Error(t, scan(whole[:cut]))
	}
}

func TestDepthAndLengthAreLimited(t *testing.T) {
	require.NoError(t, scan([]byte(nested(MaxDepth))))
	require.ErrorContains(t, scan([]byte(nested(MaxDepth+1))), "32 levels")
	require.ErrorContains(t, scan(append([]byte("\xdd\x00\x10\x00\x00"), make([]byte, 1<<20)...)), "a list of")
}

// FuzzUnmarshal checks the scan against the library: what it lets through must
// be exactly one value.
func FuzzUnmarshal(f *testing.F) {
	whole, err := Marshal(descriptor)
	require.NoError(f, err)
	f.Add(whole)
	for _, data := range malformed {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, v := range []any{new(model.Descriptor), new(model.Query), new([]model.Block), new(any)} {
			if err := Unmarshal(data, v); err != nil {
				require.ErrorIs(t, err, model.Invalid)
			}
		}
		if scan(data) == nil {
			src := bytes.NewReader(data)
			require.NoError(t, msgpack.NewDecoder(src).Skip())
			require.Zero(t, src.Len())
		}
	})
}
