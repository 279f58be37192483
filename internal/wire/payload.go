package wire

import (
	"io"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// Payload reads the payload that comes next on the call.
func (c *Call) Payload() model.Payload { return &incoming{call: c} }

// Content is Payload for bytes that are to be stored. It also insists that only
// the last chunk is short, and that the whole fits a block and is of the size
// announced, unless that is negative.
func (c *Call) Content(sizeBytes int64) model.Payload {
	return &incoming{call: c, content: true, wantBytes: sizeBytes}
}

type incoming struct {
	call      *Call
	content   bool
	wantBytes int64
	seenBytes int64
	seal      model.Seal
	err       error
}

func (p *incoming) Seal() model.Seal { return p.seal }

func (p *incoming) Next() (model.Chunk, error) {
	if p.err != nil {
		return model.Chunk{}, p.err
	}
	f, err := p.call.next()
	switch {
	case err == io.EOF: //nolint:errorlint // the call's own marker
		p.err = model.Errorf(model.Unavailable, "%s replied before the payload ended", p.call.session.addr)
	case err != nil:
		p.err = err
	case f.kind == kindChunk:
		p.err = p.count(len(f.body))
	case f.kind == kindSeal:
		p.err = p.end(f.body)
	default:
		p.err = p.call.outOfTurn(f)
	}
	if p.err != nil {
		return model.Chunk{}, p.err
	}
	return model.Chunk{Data: f.body, CRC: f.crc, Loan: f.loan}, nil
}

func (p *incoming) count(chunkBytes int) error {
	p.call.payloadIn.Add(int64(chunkBytes))
	aligned := p.seenBytes%model.ChunkBytes == 0
	p.seenBytes += int64(chunkBytes)
	switch {
	case !p.content:
		return nil
	case !aligned:
		return model.Errorf(model.Invalid, "a short chunk came before the end of the payload")
	case p.wantBytes >= 0 && p.seenBytes > p.wantBytes:
		return model.Errorf(model.Invalid, "the upload is longer than the %d bytes announced; nothing was stored", p.wantBytes)
	}
	return model.ValidBlockSize(p.seenBytes)
}

func (p *incoming) end(body []byte) error {
	if err := codec.Unmarshal(body, &p.seal); err != nil {
		return err
	}
	want := p.seal.SizeBytes
	if p.content && p.wantBytes >= 0 && want == p.seenBytes {
		want = p.wantBytes
	}
	if want != p.seenBytes {
		return model.Errorf(model.Invalid, "the payload was cut short at %d of %d bytes; nothing was stored", p.seenBytes, want)
	}
	return io.EOF
}
