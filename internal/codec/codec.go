// Package codec is the one way in and out of msgpack. It checks a message's
// lengths and depth before the library sees it, because the library allocates
// what a length claims and recurses without bound.
//
// Plain structs take a shorter path, by a plan made once for each type. It writes
// the bytes that the library would, and leaves to the library any message that it
// does not read in full.
package codec

import (
	"bytes"
	"sync"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/elfstore/elfstore/internal/model"
)

type encoder struct {
	buf bytes.Buffer
	enc *msgpack.Encoder
}

var encoders = sync.Pool{New: func() any {
	e := new(encoder)
	e.enc = msgpack.NewEncoder(&e.buf)
	e.enc.UseCompactInts(true)
	return e
}}

// Append appends the encoding of v to dst.
func Append(dst []byte, v any) ([]byte, error) {
	if p, at := planned(v); p != nil {
		return p.append(dst, at), nil
	}
	return appendByLibrary(dst, v)
}

func appendByLibrary(dst []byte, v any) ([]byte, error) {
	e := encoders.Get().(*encoder)
	e.buf.Reset()
	err := e.enc.Encode(v)
	dst = append(dst, e.buf.Bytes()...)
	if e.buf.Cap() <= 256<<10 {
		encoders.Put(e)
	}
	return dst, err
}

// Marshal returns the encoding of v.
func Marshal(v any) ([]byte, error) { return Append(make([]byte, 0, 256), v) }

type decoder struct {
	src bytes.Reader
	dec *msgpack.Decoder
}

var decoders = sync.Pool{New: func() any {
	d := new(decoder)
	d.dec = msgpack.NewDecoder(&d.src)
	return d
}}

// Unmarshal decodes exactly one value into v, which keeps no reference to data.
func Unmarshal(data []byte, v any) error {
	if p, at := planned(v); p != nil {
		if r := (reader{data}); r.value(p, at) && len(r.rest) == 0 {
			return nil
		}
	}
	return unmarshalByLibrary(data, v)
}

func unmarshalByLibrary(data []byte, v any) (err error) {
	if err := scan(data); err != nil {
		return err
	}
	defer func() {
		// The library panics on some well-formed values of the wrong type.
		if p := recover(); p != nil {
			err = model.Errorf(model.Invalid, "malformed message: %v", p)
		}
	}()
	d := decoders.Get().(*decoder)
	d.src.Reset(data)
	if err := d.dec.Decode(v); err != nil {
		return model.Errorf(model.Invalid, "malformed message: %w", err)
	}
	d.src.Reset(nil)
	decoders.Put(d)
	return nil
}
