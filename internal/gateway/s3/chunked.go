package s3

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"strconv"
	"strings"
)

const maxTrailerLines = 16

// chunkReader decodes an aws-chunked body:
//
//	SIZE[;chunk-signature=HEX] CRLF DATA CRLF     for each chunk; SIZE is hex
//	0[;chunk-signature=HEX] CRLF
//	NAME:VALUE CRLF                               for each trailer
//	x-amz-trailer-signature:HEX CRLF              if trailers are signed
//	CRLF
//
// A chunk is passed on before its signature is checked, so that its size costs no
// memory. Only io.EOF says that the whole was good.
type chunkReader struct {
	r        *bufio.Reader
	signer   *signer // nil to check no signatures
	trailers map[string]string

	digest    hash.Hash
	signature string
	leftBytes int64
	open      bool // a chunk's header has been read
}

func newChunkReader(r io.Reader, s *signer) *chunkReader {
	return &chunkReader{r: bufio.NewReader(r), signer: s, trailers: map[string]string{}, digest: sha256.New()}
}

var errFraming = badRequest("IncompleteBody", "the aws-chunked body is malformed or cut short; nothing was stored")

func (c *chunkReader) Read(p []byte) (int, error) {
	if c.leftBytes == 0 {
		if err := c.nextChunk(); err != nil {
			return 0, err
		}
	}
	n, err := c.r.Read(p[:min(int64(len(p)), c.leftBytes)])
	if c.leftBytes -= int64(n); c.signer != nil {
		c.digest.Write(p[:n])
	}
	if errors.Is(err, io.EOF) {
		err = errFraming
	}
	return n, err
}

func (c *chunkReader) nextChunk() error {
	if c.open {
		if line, err := c.line(); err != nil || line != "" {
			return errFraming
		}
		if err := c.checkChunk(); err != nil {
			return err
		}
	}
	line, err := c.line()
	size, extension, _ := strings.Cut(line, ";")
	sizeBytes, sizeErr := strconv.ParseUint(size, 16, 63)
	if err != nil || sizeErr != nil {
		return errFraming
	}
	c.open, c.leftBytes, c.signature = true, int64(sizeBytes), strings.TrimPrefix(extension, "chunk-signature=")
	if sizeBytes > 0 {
		return nil
	}
	if err := c.checkChunk(); err != nil {
		return err
	}
	return c.readTrailers()
}

func (c *chunkReader) checkChunk() error {
	if c.signer == nil {
		return nil
	}
	defer c.digest.Reset()
	return c.signer.next(c.signature, "PAYLOAD", emptySHA256+"\n"+hex.EncodeToString(c.digest.Sum(nil)))
}

// readTrailers returns io.EOF if all is well. Clients differ in their blank lines.
func (c *chunkReader) readTrailers() error {
	var signed, signature string
	for range maxTrailerLines {
		line, err := c.line()
		name, value, found := strings.Cut(line, ":")
		name, value = strings.ToLower(name), strings.TrimSpace(value)
		_, repeated := c.trailers[name]
		switch {
		case (err != nil && !errors.Is(err, io.EOF)) || (line != "" && !found) || repeated:
			return errFraming
		case name == "x-amz-trailer-signature":
			signature = value
		case line != "":
			c.trailers[name] = value
			signed += name + ":" + value + "\n"
		}
		if err == nil {
			continue
		}
		if c.signer != nil && signed != "" {
			if err := c.signer.next(signature, "TRAILER", hashHex(signed)); err != nil {
				return err
			}
		}
		return io.EOF
	}
	return errFraming
}

// line is bounded by the reader's buffer.
func (c *chunkReader) line() (string, error) {
	line, err := c.r.ReadSlice('\n')
	return strings.TrimSuffix(strings.TrimSuffix(string(line), "\n"), "\r"), err
}
