package codec

import (
	"reflect"
	"unsafe"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// reader decodes what [plan.append] writes. Its methods report false for anything
// else, valid or not, and allocate nothing that the message could not fill.
type reader struct{ rest []byte }

func (r *reader) take(n uint64) ([]byte, bool) {
	if n > uint64(len(r.rest)) {
		return nil, false
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken, true
}

// number reads a big-endian integer of a width.
func (r *reader) number(widthBytes uint64) (n uint64, ok bool) {
	digits, ok := r.take(widthBytes)
	for _, b := range digits {
		n = n<<8 | uint64(b)
	}
	return n, ok
}

func (r *reader) code() (byte, bool) {
	code, ok := r.number(1)
	return byte(code), ok
}

// length reads the header of a value of a family.
func (r *reader) length(f family) (n uint64, ok bool) {
	switch code, ok := r.code(); {
	case !ok:
		return 0, false
	case f.shortMax != 0 && code&^f.shortMax == f.short:
		return uint64(code & f.shortMax), true
	case f.with8 != 0 && code == f.with8:
		return r.number(1)
	case code == f.with16:
		return r.number(2)
	case code == f.with32:
		return r.number(4)
	}
	return 0, false
}

func (r *reader) count(f family) (int, bool) {
	n, ok := r.length(f)
	return int(n), ok && n <= maxItems && n <= uint64(len(r.rest))
}

func (r *reader) bytes(f family) ([]byte, bool) {
	if n, ok := r.length(f); ok {
		return r.take(n)
	}
	return nil, false
}

func (r *reader) integer() (uint64, bool) {
	switch code, ok := r.code(); {
	case !ok:
	case msgpcode.IsFixedNum(code):
		return uint64(int8(code)), true
	case code >= msgpcode.Uint8 && code <= msgpcode.Uint64:
		return r.number(1 << (code - msgpcode.Uint8))
	case code >= msgpcode.Int8 && code <= msgpcode.Int64:
		width := uintptr(1) << (code - msgpcode.Int8)
		n, ok := r.number(uint64(width))
		return uint64(signExtend(n, width)), ok
	}
	return 0, false
}

func (p *plan) setBits(at unsafe.Pointer, bits uint64) {
	switch p.sizeBytes {
	case 1:
		*(*uint8)(at) = uint8(bits)
	case 2:
		*(*uint16)(at) = uint16(bits)
	case 4:
		*(*uint32)(at) = uint32(bits)
	default:
		*(*uint64)(at) = bits
	}
}

// value decodes into the value of the plan's type that is at an address.
func (r *reader) value(p *plan, at unsafe.Pointer) bool {
	if p.nilable() {
		if *(*unsafe.Pointer)(at) != nil {
			return false // the library has rules of its own for merging
		} else if len(r.rest) > 0 && r.rest[0] == msgpcode.Nil {
			r.rest = r.rest[1:]
			return true
		}
	}
	switch p.form {
	case formBool:
		code, _ := r.code()
		*(*bool)(at) = code == msgpcode.True
		return code == msgpcode.True || code == msgpcode.False
	case formInt, formUint:
		n, ok := r.integer()
		p.setBits(at, n)
		return ok
	case formFloat:
		code, _ := r.code()
		n, ok := r.number(8)
		p.setBits(at, n)
		return ok && code == msgpcode.Double
	case formString:
		text, ok := r.bytes(stringCodes)
		*(*string)(at) = string(text)
		return ok
	case formBytes:
		data, ok := r.bytes(bytesCodes)
		if ok {
			*(*[]byte)(at) = append([]byte{}, data...)
		}
		return ok
	case formID:
		id, ok := r.bytes(bytesCodes)
		return ok && len(id) == int(p.sizeBytes) && copy(p.id(at), id) == len(id)
	case formLabels:
		return r.labels((*map[string]string)(at))
	case formPointer:
		elem := reflect.New(p.elem.typ).UnsafePointer()
		if !r.value(p.elem, elem) {
			return false
		}
		*(*unsafe.Pointer)(at) = elem
		return true
	case formSlice:
		return r.slice(p, (*sliceHeader)(at))
	default:
		return r.fields(p, at)
	}
}

func (r *reader) labels(into *map[string]string) bool {
	n, ok := r.count(mapCodes)
	if !ok {
		return false
	}
	labels := make(map[string]string, n)
	for range n {
		name, named := r.bytes(stringCodes)
		value, ok := r.bytes(stringCodes)
		if !named || !ok {
			return false
		}
		labels[string(name)] = string(value)
	}
	*into = labels
	return true
}

func (r *reader) slice(p *plan, into *sliceHeader) bool {
	n, ok := r.count(arrayCodes)
	if !ok {
		return false
	}
	data := reflect.MakeSlice(p.typ, n, n).UnsafePointer()
	for i := range uintptr(n) {
		if !r.value(p.elem, unsafe.Add(data, i*p.elem.sizeBytes)) {
			return false
		}
	}
	*into = sliceHeader{data, n, n}
	return true
}

// fields relies on their coming in the order of the struct.
func (r *reader) fields(p *plan, at unsafe.Pointer) bool {
	n, ok := r.count(mapCodes)
	for rest := p.fields; ok && n > 0; n-- {
		name, named := r.bytes(stringCodes)
		for len(rest) > 0 && rest[0].name != string(name) {
			rest = rest[1:]
		}
		if !named || len(rest) == 0 {
			return false
		}
		ok, rest = r.value(&rest[0].plan, unsafe.Add(at, rest[0].offset)), rest[1:]
	}
	return ok
}
