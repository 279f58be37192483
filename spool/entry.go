package spool

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/elfstore/elfstore/internal/model"
)

// An entry's file, with its numbers in 4 bytes, big-endian:
//
//	"ELFSPL1\n" | length of the JSON | Entry as JSON | data | CRC32C of all before | refusals
//
// The store remembers a refusal under the operation id, so each one is counted,
// in place, and the next attempt gets an id of its own.
const (
	magic          = "ELFSPL1\n"
	prefixBytes    = len(magic) + 4
	trailerBytes   = 8
	maxHeaderBytes = 4 << 20
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errDamaged = model.Errorf(model.Invalid, "the entry's file is damaged, or from a newer release")
)

func writeEntry(file *os.File, e *Entry, data io.Reader, maxBytes int64) (sizeBytes int64, err error) {
	header, err := json.Marshal(e)
	if err != nil {
		return 0, err
	}
	head := append(binary.BigEndian.AppendUint32([]byte(magic), uint32(len(header))), header...)
	sum := crc32.New(castagnoli)
	sizeBytes, err = io.Copy(io.MultiWriter(file, sum), io.MultiReader(bytes.NewReader(head), io.LimitReader(data, min(maxBytes, model.MaxBlockBytes)+1)))
	if err != nil {
		return 0, err
	}
	if err := model.ValidBlockSize(sizeBytes - int64(len(head))); err != nil {
		return 0, err
	}
	if sizeBytes += trailerBytes; charge(sizeBytes) > maxBytes {
		return 0, model.Errorf(model.Invalid, "the block does not fit in a spool of %d bytes; raise its bound", maxBytes)
	}
	if _, err := file.Write(append(sum.Sum(nil), 0, 0, 0, 0)); err != nil {
		return 0, err
	}
	return sizeBytes, file.Sync()
}

// openEntry is an entry on its way to the store.
type openEntry struct {
	Entry
	file       *os.File
	data       *io.SectionReader
	refusals   uint32
	refusalsAt int64
}

func (e *openEntry) operation() string {
	if e.refusals == 0 {
		return e.OpID
	}
	return fmt.Sprintf("%s/%d", e.OpID, e.refusals)
}

func (e *openEntry) countRefusal() error {
	e.refusals++
	_, err := e.file.WriteAt(binary.BigEndian.AppendUint32(nil, e.refusals), e.refusalsAt)
	return cmp.Or(err, e.file.Sync())
}

// readEntry checks the whole file first, so that damaged bytes are never sent.
func readEntry(file *os.File) (e openEntry, err error) {
	info, err := file.Stat()
	if err != nil {
		return e, err
	}
	bodyBytes := info.Size() - trailerBytes
	if bodyBytes < int64(prefixBytes) {
		return e, errDamaged
	}
	sum := crc32.New(castagnoli)
	if _, err := io.Copy(sum, io.NewSectionReader(file, 0, bodyBytes)); err != nil {
		return e, err
	}
	prefix, trailer := make([]byte, prefixBytes), make([]byte, trailerBytes)
	if _, err := file.ReadAt(prefix, 0); err != nil {
		return e, err
	}
	if _, err := file.ReadAt(trailer, bodyBytes); err != nil {
		return e, err
	}
	headerBytes := int64(binary.BigEndian.Uint32(prefix[len(magic):]))
	dataAt := int64(prefixBytes) + headerBytes
	if !bytes.HasPrefix(prefix, []byte(magic)) || headerBytes > maxHeaderBytes || dataAt > bodyBytes ||
		json.NewDecoder(io.NewSectionReader(file, int64(prefixBytes), headerBytes)).Decode(&e.Entry) != nil || !bytes.HasPrefix(trailer, sum.Sum(nil)) {
		return e, errDamaged
	}
	e.file, e.data = file, io.NewSectionReader(file, dataAt, bodyBytes-dataAt)
	e.refusals, e.refusalsAt = binary.BigEndian.Uint32(trailer[crc32.Size:]), bodyBytes+crc32.Size
	return e, nil
}

// charge is the room that a file takes on a usual disk.
func charge(sizeBytes int64) int64 { return (sizeBytes + 4095) &^ 4095 }
