package codec

import (
	"encoding"
	"reflect"
	"strings"
	"sync"
	"unsafe"

	"github.com/vmihailenco/msgpack/v5"
)

// form is how a type is laid out in memory and on the wire.
type form uint8

const (
	formBool form = iota
	formInt
	formUint
	formFloat
	formString
	formBytes
	formID // an array of bytes
	formLabels
	formPointer
	formSlice
	formStruct
)

// plan is what the library works out about a type at every call, worked out once.
// That reflection was an eighth of the cost of a small put.
type plan struct {
	form        form
	zeroIsEmpty bool // of an id
	sizeBytes   uintptr
	typ         reflect.Type
	elem        *plan
	fields      []field
}

type field struct {
	plan
	name      string
	offset    uintptr
	omitEmpty bool
}

var plans sync.Map // by pointer type; a nil *plan leaves the type to the library

// planned returns the plan and the address of what v points to, or a nil plan.
func planned(v any) (*plan, unsafe.Pointer) {
	value := reflect.ValueOf(v)
	if value.Kind() != reflect.Pointer || value.IsNil() {
		return nil, nil
	}
	known, ok := plans.Load(value.Type())
	if !ok {
		known, _ = plans.LoadOrStore(value.Type(), newPlan(value.Type().Elem(), 1))
	}
	return known.(*plan), value.UnsafePointer()
}

// newPlan returns nil for a type that is recursive, encodes itself, or has a part
// of a kind that messages seldom use.
func newPlan(t reflect.Type, depth int) *plan {
	if depth > MaxDepth || encodesItself(t) {
		return nil
	}
	p := &plan{typ: t, sizeBytes: t.Size()}
	switch kind := t.Kind(); {
	case kind == reflect.Bool:
		p.form = formBool
	case kind >= reflect.Int && kind <= reflect.Int64:
		p.form = formInt
	case kind >= reflect.Uint && kind <= reflect.Uint64:
		p.form = formUint
	case kind == reflect.Float64:
		p.form = formFloat
	case kind == reflect.String:
		p.form = formString
	case kind == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		p.form = formBytes
	case kind == reflect.Array && t.Elem().Kind() == reflect.Uint8:
		p.form, p.zeroIsEmpty = formID, t.Implements(reflect.TypeFor[interface{ IsZero() bool }]())
	case kind == reflect.Map && t.ConvertibleTo(reflect.TypeFor[map[string]string]()):
		p.form = formLabels
	case kind == reflect.Pointer || kind == reflect.Slice:
		if p.form = formSlice; kind == reflect.Pointer {
			p.form = formPointer
		}
		if p.elem = newPlan(t.Elem(), depth+1); p.elem == nil {
			return nil
		}
	case kind == reflect.Struct && p.addFields(depth):
		p.form = formStruct
	default:
		return nil
	}
	return p
}

// encodesItself reports whether the library would call a method of the type. An
// id's IsZero is allowed for.
func encodesItself(t reflect.Type) bool {
	switch reflect.New(t).Interface().(type) {
	case msgpack.CustomEncoder, msgpack.CustomDecoder, msgpack.Marshaler, msgpack.Unmarshaler,
		encoding.BinaryMarshaler, encoding.BinaryUnmarshaler, encoding.TextMarshaler, encoding.TextUnmarshaler:
		return true
	case interface{ IsZero() bool }:
		return t.Kind() != reflect.Array
	}
	return false
}

func (p *plan) addFields(depth int) bool {
	for i := range p.typ.NumField() {
		f := p.typ.Field(i)
		name, option, _ := strings.Cut(f.Tag.Get("msgpack"), ",")
		if name == "-" || !f.IsExported() && !f.Anonymous {
			continue
		}
		of := newPlan(f.Type, depth+1)
		if of == nil || f.Anonymous || name == "" || len(name) > 31 || option != "" && option != "omitempty" {
			return false
		}
		p.fields = append(p.fields, field{plan: *of, name: name, offset: f.Offset, omitEmpty: option != ""})
	}
	return true
}

// sliceHeader is any slice.
type sliceHeader struct {
	data     unsafe.Pointer
	len, cap int
}
