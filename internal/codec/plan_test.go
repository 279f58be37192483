package codec

import (
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

type everyForm struct {
	Small  int8               `msgpack:"a,omitempty"`
	Medium uint16             `msgpack:"b"`
	Word   int32              `msgpack:"c,omitempty"`
	Float  float64            `msgpack:"d,omitempty"`
	Flag   bool               `msgpack:"e"`
	Key    [4]byte            `msgpack:"f,omitempty"`
	Op     model.OpID         `msgpack:"g,omitempty"`
	Data   []byte             `msgpack:"h"`
	Names  []string           `msgpack:"i"`
	Labels model.Labels       `msgpack:"j"`
	Count  *int64             `msgpack:"k"`
	Policy model.Policy       `msgpack:"l,omitempty"`
	Blocks []model.Block      `msgpack:"m,omitempty"`
	Stored []model.Descriptor `msgpack:"n,omitempty"`
	Err    *model.Error       `msgpack:"o,omitempty"`
	Local  int                `msgpack:"-"`
}

// fill leaves a third of all values zero. Maps get one key, so that their order is fixed.
func fill(rng *rand.Rand, v reflect.Value) {
	if !v.CanSet() || rng.IntN(3) == 0 {
		return
	}
	bits := rng.Uint64() >> rng.IntN(64)
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		v.SetBool(true)
	case v.CanInt():
		v.SetInt(int64(bits) * int64(1-2*rng.IntN(2)))
	case v.CanUint():
		v.SetUint(bits)
	case v.CanFloat():
		v.SetFloat(rng.NormFloat64())
	case kind == reflect.String:
		v.SetString(string(make([]byte, rng.IntN(300))))
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(rng, v.Elem())
	case kind == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(reflect.ValueOf("site"), reflect.ValueOf("north"))
	case kind == reflect.Struct:
		for i := range v.NumField() {
			fill(rng, v.Field(i))
		}
	default:
		if kind == reflect.Slice {
			n := rng.IntN(1 + rng.IntN(20))
			v.Set(reflect.MakeSlice(v.Type(), n, n))
		}
		for i := range v.Len() {
			fill(rng, v.Index(i))
		}
	}
}

func randomMessage(seed uint64) *everyForm {
	in := new(everyForm)
	fill(rand.New(rand.NewPCG(seed, 0)), reflect.ValueOf(in).Elem())
	return in
}

func TestAPlanWritesAndReadsAsTheLibraryDoes(t *testing.T) {
	for seed := range uint64(500) {
		in := randomMessage(seed)
		p, at := planned(in)
		require.NotNil(t, p)
		data, err := appendByLibrary(nil, in)
		require.NoError(t, err)
		require.Equal(t, data, p.append(nil, at), "seed %d", seed)

		var got, want everyForm
		require.NoError(t, unmarshalByLibrary(data, &want))
		_, at = planned(&got)
		r := reader{data}
		require.True(t, r.value(p, at) && len(r.rest) == 0, "seed %d", seed)
		require.Equal(t, want, got, "seed %d", seed)
	}
}

func TestARecursiveTypeIsLeftToTheLibrary(t *testing.T) {
	type chain struct {
		Next *chain `msgpack:"n"`
	}
	p, _ := planned(new(chain))
	require.Nil(t, p)
	roundTrip(t, chain{Next: &chain{}})
}

// FuzzPlan checks that the shorter path changes neither a verdict nor a value.
func FuzzPlan(f *testing.F) {
	for seed := range uint64(8) {
		data, err := Marshal(randomMessage(seed))
		require.NoError(f, err)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var got, want everyForm
		err := Unmarshal(data, &got)
		require.Equal(t, unmarshalByLibrary(data, &want) == nil, err == nil)
		if err == nil {
			// NaN equals nothing, but encodes alike.
			a, _ := Marshal(&got)
			b, _ := Marshal(&want)
			require.True(t, reflect.DeepEqual(got, want) || string(a) == string(b))
		}
	})
}

func BenchmarkRoundTrip(b *testing.B) {
	type path struct {
		write func([]byte, any) ([]byte, error)
		read  func([]byte, any) error
	}
	for name, p := range map[string]path{"plan": {Append, Unmarshal}, "library": {appendByLibrary, unmarshalByLibrary}} {
		b.Run(name, func(b *testing.B) {
			var data []byte
			for b.Loop() {
				data, _ = p.write(data[:0], &descriptor)
				if err := p.read(data, new(model.Descriptor)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
