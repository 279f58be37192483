package compute

import (
	"encoding/binary"
	"math"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Groups travel packed, since a group-by over many keys sends about one for each
// row, and msgpack would cost ten times the scan. Counts are uvarints, and numbers
// are little-endian float64:
//
//	key length | key | 1     | value                               one row
//	key length | key | count | min | max | term count | terms...   more
const packedGroupBytes = 20 // beside its key and terms

var errPacked = model.Errorf(model.Internal, "an edge sent groups that cannot be read")

func pack(groups []proto.Group, aboutBytes int) []byte {
	data := make([]byte, 0, aboutBytes)
	number := func(x float64) { data = binary.LittleEndian.AppendUint64(data, math.Float64bits(x)) }
	for i := range groups {
		g := &groups[i]
		data = append(binary.AppendUvarint(data, uint64(len(g.Key))), g.Key...)
		data = binary.AppendUvarint(data, uint64(g.Count))
		if number(g.Min); g.Count > 1 {
			number(g.Max)
			data = binary.AppendUvarint(data, uint64(len(g.Sum)))
			for _, term := range g.Sum {
				number(term)
			}
		}
	}
	return data
}

// unpack gives visit each key, and its group without it. Both last for one call.
func unpack(data []byte, visit func(key []byte, g *proto.Group) error) error {
	short := false
	count := func(most int) int {
		n, size := binary.Uvarint(data)
		if short = short || size <= 0 || n > uint64(most); short {
			return 0
		}
		data = data[size:]
		return int(n)
	}
	take := func(n int) (taken []byte) {
		if short = short || n > len(data); short {
			return make([]byte, 8)
		}
		taken, data = data[:n], data[n:]
		return taken
	}
	number := func() float64 { return math.Float64frombits(binary.LittleEndian.Uint64(take(8))) }
	for g := new(proto.Group); len(data) > 0; {
		key := take(count(len(data)))
		g.Count, g.Min = int64(count(math.MaxInt32)), number()
		if g.Max, g.Sum = g.Min, append(g.Sum[:0], g.Min); g.Count > 1 {
			g.Max, g.Sum = number(), g.Sum[:0]
			for range count(len(data) / 8) {
				g.Sum = append(g.Sum, number())
			}
		}
		if short {
			return errPacked
		}
		if err := visit(key, g); err != nil {
			return err
		}
	}
	return nil
}
