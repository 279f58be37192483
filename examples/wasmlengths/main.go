// Wasmlengths is a job's function, in WebAssembly. It counts lines by their length.
//
//	GOOS=wasip1 GOARCH=wasm go build -o lengths.wasm ./examples/wasmlengths
//	elfctl run wasm STREAM lengths.wasm
//
// A partial result and a total look alike here: lines of "LENGTH COUNT".
package main

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
)

type histogram map[int64]int64

func main() {
	h, in := histogram{}, bufio.NewReaderSize(os.Stdin, 64<<10)
	var err error
	switch os.Args[len(os.Args)-1] {
	case "compute":
		err = h.compute(in)
	case "aggregate":
		err = h.combine(in, +1)
	case "retract":
		err = h.combine(in, -1)
	default:
		err = errors.New("the verb must be compute, aggregate or retract")
	}
	if err != nil {
		_, _ = os.Stderr.WriteString(err.Error() + "\n")
		os.Exit(1)
	}
	var out []byte
	for _, length := range slices.Sorted(maps.Keys(h)) {
		if h[length] != 0 {
			out = append(out, strconv.FormatInt(length, 10)+" "+strconv.FormatInt(h[length], 10)+"\n"...)
		}
	}
	_, _ = os.Stdout.Write(out)
}

// compute reads a block.
func (h histogram) compute(in io.Reader) error {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, 1<<20)
	for lines.Scan() {
		h[int64(len(lines.Bytes()))]++
	}
	return lines.Err()
}

// combine reads the total so far, and then the partial results to add or take away.
// Each is its size in bytes, a line feed, and that many bytes.
func (h histogram) combine(in *bufio.Reader, sign int64) error {
	for weight := int64(1); ; weight = sign {
		line, err := in.ReadString('\n')
		if errors.Is(err, io.EOF) {
			return nil
		}
		size, err := strconv.Atoi(strings.TrimSpace(line))
		if err != nil {
			return err
		}
		value := make([]byte, size)
		if _, err := io.ReadFull(in, value); err != nil {
			return err
		}
		for pair := range slices.Chunk(bytes.Fields(value), 2) {
			length, _ := strconv.ParseInt(string(pair[0]), 10, 64)
			count, _ := strconv.ParseInt(string(pair[1]), 10, 64)
			h[length] += weight * count
		}
	}
}
