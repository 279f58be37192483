package codec

import "github.com/elfstore/elfstore/internal/model"

const (
	// MaxDepth is how deeply arrays and maps may nest.
	MaxDepth = 32
	// maxItems bounds one array or map. A one-byte element can decode into a
	// struct of hundreds, so the message's size alone is too weak a bound.
	maxItems = 1 << 17
)

// scan walks one value without allocating, and fails unless every length is
// backed by bytes and the value ends where data does.
func scan(data []byte) error {
	var pending [MaxDepth + 1]uint64 // values still to come at each depth
	pending[0] = 1
	for depth := 0; depth >= 0; {
		if pending[depth] == 0 {
			depth--
			continue
		}
		pending[depth]--
		size, children, ok := header(data)
		if !ok || size > uint64(len(data)) || children > uint64(len(data))-size {
			return model.Errorf(model.Invalid, "malformed message: a value is cut short or of an unknown type")
		}
		data = data[size:]
		if children == 0 {
			continue
		}
		if children > 2*maxItems {
			return model.Errorf(model.Invalid, "malformed message: a list of %d items", children)
		}
		if depth++; depth > MaxDepth {
			return model.Errorf(model.Invalid, "malformed message: nested deeper than the limit of %d levels", MaxDepth)
		}
		pending[depth] = children
	}
	if len(data) != 0 {
		return model.Errorf(model.Invalid, "malformed message: %d bytes follow its end", len(data))
	}
	return nil
}

// header returns the bytes that the value at the start of data takes, apart
// from the values nested in it, and the number of those. Extensions are refused.
func header(data []byte) (size, children uint64, ok bool) {
	if len(data) == 0 {
		return 0, 0, false
	}
	length := func(width int) uint64 {
		if ok = len(data) > width; !ok {
			return 0
		}
		var n uint64
		for _, b := range data[1 : 1+width] {
			n = n<<8 | uint64(b)
		}
		return n
	}
	ok = true
	switch code := data[0]; {
	case code <= 0x7f, code >= 0xe0, code == 0xc0, code == 0xc2, code == 0xc3: // small integers, nil, booleans
		size = 1
	case code <= 0x8f: // short map
		size, children = 1, 2*uint64(code&0x0f)
	case code <= 0x9f: // short array
		size, children = 1, uint64(code&0x0f)
	case code <= 0xbf: // short string
		size = 1 + uint64(code&0x1f)
	case code >= 0xc4 && code <= 0xc6: // bytes
		width := 1 << (code - 0xc4)
		size = 1 + uint64(width) + length(width)
	case code == 0xca, code == 0xcb: // floats
		size = 1 + 4<<(code-0xca)
	case code >= 0xcc && code <= 0xd3: // integers
		size = 1 + 1<<((code-0xcc)%4)
	case code >= 0xd9 && code <= 0xdb: // strings
		width := 1 << (code - 0xd9)
		size = 1 + uint64(width) + length(width)
	case code >= 0xdc: // arrays, then maps
		width := 2 << ((code - 0xdc) % 2)
		size, children = 1+uint64(width), length(width)<<((code-0xdc)/2)
	default:
		ok = false
	}
	return size, children, ok
}
