package codec

import (
	"encoding/binary"
	"math"
	"slices"
	"unsafe"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// family holds the codes of one kind of value that has a length.
type family struct {
	short, shortMax       byte // the length is in the code, unless shortMax is zero
	with8, with16, with32 byte // with8 may be zero
}

var (
	stringCodes = family{msgpcode.FixedStrLow, 31, msgpcode.Str8, msgpcode.Str16, msgpcode.Str32}
	bytesCodes  = family{0, 0, msgpcode.Bin8, msgpcode.Bin16, msgpcode.Bin32}
	arrayCodes  = family{msgpcode.FixedArrayLow, 15, 0, msgpcode.Array16, msgpcode.Array32}
	mapCodes    = family{msgpcode.FixedMapLow, 15, 0, msgpcode.Map16, msgpcode.Map32}
)

func (f family) append(b []byte, n int) []byte {
	switch {
	case f.shortMax != 0 && n <= int(f.shortMax):
		return append(b, f.short|byte(n))
	case f.with8 != 0 && n <= math.MaxUint8:
		return append(b, f.with8, byte(n))
	case n <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(b, f.with16), uint16(n))
	}
	return binary.BigEndian.AppendUint32(append(b, f.with32), uint32(n))
}

func appendString(b []byte, s string) []byte { return append(stringCodes.append(b, len(s)), s...) }

func appendUint(b []byte, n uint64) []byte {
	switch {
	case n <= math.MaxInt8:
		return append(b, byte(n))
	case n <= math.MaxUint8:
		return append(b, msgpcode.Uint8, byte(n))
	case n <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(b, msgpcode.Uint16), uint16(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(b, msgpcode.Uint32), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(b, msgpcode.Uint64), n)
}

func appendInt(b []byte, n int64) []byte {
	switch {
	case n >= 0:
		return appendUint(b, uint64(n))
	case n >= -32:
		return append(b, byte(n))
	case n >= math.MinInt8:
		return append(b, msgpcode.Int8, byte(n))
	case n >= math.MinInt16:
		return binary.BigEndian.AppendUint16(append(b, msgpcode.Int16), uint16(n))
	case n >= math.MinInt32:
		return binary.BigEndian.AppendUint32(append(b, msgpcode.Int32), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(b, msgpcode.Int64), uint64(n))
}

// bits returns the integer or boolean at an address, unsigned.
func (p *plan) bits(at unsafe.Pointer) uint64 {
	switch p.sizeBytes {
	case 1:
		return uint64(*(*uint8)(at))
	case 2:
		return uint64(*(*uint16)(at))
	case 4:
		return uint64(*(*uint32)(at))
	}
	return *(*uint64)(at)
}

func signExtend(bits uint64, sizeBytes uintptr) int64 {
	shift := 64 - 8*sizeBytes
	return int64(bits<<shift) >> shift
}

// append appends the value of the plan's type that is at an address.
func (p *plan) append(b []byte, at unsafe.Pointer) []byte {
	// Slices, maps and pointers all start with an address.
	if p.nilable() && *(*unsafe.Pointer)(at) == nil {
		return append(b, msgpcode.Nil)
	}
	switch p.form {
	case formBool:
		return append(b, msgpcode.False+byte(p.bits(at)))
	case formInt:
		return appendInt(b, signExtend(p.bits(at), p.sizeBytes))
	case formUint:
		return appendUint(b, p.bits(at))
	case formFloat:
		return binary.BigEndian.AppendUint64(append(b, msgpcode.Double), p.bits(at))
	case formString:
		return appendString(b, *(*string)(at))
	case formBytes:
		data := *(*[]byte)(at)
		return append(bytesCodes.append(b, len(data)), data...)
	case formID:
		return append(bytesCodes.append(b, int(p.sizeBytes)), p.id(at)...)
	case formLabels:
		labels := *(*map[string]string)(at)
		b = mapCodes.append(b, len(labels))
		for name, value := range labels {
			b = appendString(appendString(b, name), value)
		}
	case formPointer:
		return p.elem.append(b, *(*unsafe.Pointer)(at))
	case formSlice:
		s := (*sliceHeader)(at)
		b = arrayCodes.append(b, s.len)
		for i := range uintptr(s.len) {
			b = p.elem.append(b, unsafe.Add(s.data, i*p.elem.sizeBytes))
		}
	case formStruct:
		b = mapCodes.append(b, p.present(at))
		for i := range p.fields {
			if f := &p.fields[i]; !f.omitted(at) {
				b = f.append(appendString(b, f.name), unsafe.Add(at, f.offset))
			}
		}
	}
	return b
}

func (p *plan) nilable() bool {
	return p.form == formBytes || p.form == formLabels || p.form == formPointer || p.form == formSlice
}

func (p *plan) id(at unsafe.Pointer) []byte { return unsafe.Slice((*byte)(at), p.sizeBytes) }

// present counts the fields of a struct that are written.
func (p *plan) present(at unsafe.Pointer) (n int) {
	for i := range p.fields {
		if !p.fields[i].omitted(at) {
			n++
		}
	}
	return n
}

func (f *field) omitted(parent unsafe.Pointer) bool {
	if !f.omitEmpty {
		return false
	}
	switch at := unsafe.Add(parent, f.offset); f.form {
	case formFloat:
		return *(*float64)(at) == 0
	case formString:
		return *(*string)(at) == ""
	case formBytes, formSlice:
		return (*sliceHeader)(at).len == 0
	case formID:
		return f.zeroIsEmpty && !slices.ContainsFunc(f.id(at), func(b byte) bool { return b != 0 })
	case formLabels:
		return len(*(*map[string]string)(at)) == 0
	case formPointer:
		return *(*unsafe.Pointer)(at) == nil
	case formStruct:
		return f.present(at) == 0
	default:
		return f.bits(at) == 0
	}
}
