// Package compute holds the functions of jobs, as steps over runs of bytes. It
// knows nothing of the store or the network.
//
// An edge calls Scan, in bounded memory. A coordinator passes the partial results
// through a Joiner in file order, and adds them to a Total. The total is the same
// however a file was cut into runs.
package compute

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// MaxRecordBytes bounds a line or a row.
	MaxRecordBytes = 512 << 10
	// fullBytes is the size of result at which a scan stops early.
	fullBytes    = 1 << 20
	maxProblems  = 5
	maxTextBytes = 4096
)

// Module runs one verb of a user's function. Its own failures are model.Invalid.
type Module func(ctx context.Context, verb string, input io.Reader) ([]byte, error)

// Function is a function that is ready to run. It is safe for concurrent use.
type Function struct {
	proto.Function
	// Call must be set for proto.FuncWasm.
	Call Module

	matches func(line []byte) bool
}

// New checks a function.
func New(spec proto.Function) (*Function, error) {
	f := &Function{Function: spec}
	switch {
	case !slices.Contains([]string{proto.FuncCount, proto.FuncWords, proto.FuncGrep, proto.FuncAggregate, proto.FuncWasm}, spec.Name):
		return nil, model.Errorf(model.Invalid, "there is no function %.40q; use count, wc, grep, aggregate or wasm", spec.Name)
	case max(len(spec.Pattern), len(spec.Column), len(spec.GroupBy)) > maxTextBytes:
		return nil, model.Errorf(model.Invalid, "a pattern or a column's name is limited to %d bytes", maxTextBytes)
	case spec.Name == proto.FuncAggregate && spec.Column == "":
		return nil, model.Errorf(model.Invalid, "aggregate needs a column; name one that holds numbers")
	case spec.Name != proto.FuncAggregate && spec.Column+spec.GroupBy != "", spec.Name != proto.FuncGrep && spec.Pattern != "":
		return nil, model.Errorf(model.Invalid, "only aggregate takes columns, and only grep a pattern")
	case spec.Name == proto.FuncGrep:
		re, err := regexp.Compile(spec.Pattern)
		if err != nil {
			return nil, model.Errorf(model.Invalid, "the pattern is not a regular expression (%w); put \\ before a character meant as itself", err)
		}
		if f.matches = re.Match; regexp.QuoteMeta(spec.Pattern) == spec.Pattern {
			literal := []byte(spec.Pattern)
			f.matches = func(line []byte) bool { return bytes.Contains(line, literal) }
		}
	}
	return f, nil
}

// Tabular reports whether the function reads CSV, and so needs a header.
func (f *Function) Tabular() bool { return f.Name == proto.FuncCount || f.Name == proto.FuncAggregate }

// ByRecord reports whether the function needs whole records, given a step's
// TimeCell. Otherwise a run can be cut anywhere.
func (f *Function) ByRecord(timeCell int) bool { return f.Name != proto.FuncWords || timeCell > 0 }

// Scan computes over a run of sizeBytes. Its errors are the reader's or the
// context's; what is wrong with the data is in the result.
func (f *Function) Scan(ctx context.Context, r io.Reader, sizeBytes int64, step proto.Step) (*proto.Partial, error) {
	if !f.ByRecord(step.TimeCell) {
		return countWords(r)
	}
	p, s := new(proto.Partial), newSplitter(r, sizeBytes, step.Lead)
	if step.Midway {
		if head := s.record(false); head != nil {
			p.Head = string(head)
		} else {
			p.Head = string(s.rest())
		}
	}
	if step.TimeCell > 0 && f.Span != nil {
		s.keep = within(*f.Span, step.TimeCell)
	}
	var err error
	switch f.Name {
	case proto.FuncWords:
		counted, _ := countWords(&lineReader{s: s}) // the splitter keeps any error
		p.Tally = counted.Tally
	case proto.FuncGrep:
		f.grep(s, p)
	case proto.FuncWasm:
		err = f.feed(ctx, s, p, step.Whole && s.keep == nil)
	default:
		f.scanRows(s, p, step.Header)
	}
	switch {
	case s.err != nil && s.err != io.EOF: //nolint:errorlint // a wrapped EOF is a broken connection
		return nil, s.err
	case s.overlong:
		return &proto.Partial{Fault: fmt.Sprintf("a line or a quoted cell is longer than %d KiB; is this text?", MaxRecordBytes>>10), Head: p.Head[:min(len(p.Head), MaxRecordBytes)]}, nil
	case errors.Is(err, model.Invalid):
		p.Fault = err.Error()
	case err != nil:
		return nil, err
	case s.exhausted:
		p.Tail = string(s.rest())
	default:
		p.RestBytes = s.leftBytes
	}
	return p, nil
}

func (f *Function) grep(s *splitter, p *proto.Partial) {
	for len(p.Output) < fullBytes {
		record := s.next(false)
		if record == nil {
			return
		}
		for line := range bytes.Lines(record) { // a row that was chosen by time may have several
			if f.matches(trimEnd(line)) {
				p.Tally.Lines++
				p.Output = append(p.Output, line...)
			}
		}
	}
}

// feed gives a module all the bytes, or all the whole lines.
func (f *Function) feed(ctx context.Context, s *splitter, p *proto.Partial, whole bool) (err error) {
	if whole {
		p.Output, err = f.Call(ctx, "compute", rawReader{s})
		s.exhausted = true
		return err
	}
	if first := s.next(false); first != nil {
		p.Output, err = f.Call(ctx, "compute", &lineReader{s: s, line: first})
	}
	for err == nil && s.next(false) != nil { // the module need not read to the end
	}
	return err
}

var isSpace = [256]bool{' ': true, '\t': true, '\n': true, '\v': true, '\f': true, '\r': true}

func countWords(r io.Reader) (*proto.Partial, error) {
	p, buf, afterSpace := new(proto.Partial), make([]byte, 32<<10), true
	for {
		n, err := r.Read(buf)
		if n > 0 && p.Tally.Bytes == 0 {
			p.StartsInWord = !isSpace[buf[0]]
		}
		var words int64
		for _, c := range buf[:n] {
			space := isSpace[c]
			if afterSpace && !space {
				words++
			}
			afterSpace = space
		}
		p.Tally.Words += words
		p.Tally.Bytes += int64(n)
		p.Tally.Lines += int64(bytes.Count(buf[:n], []byte{'\n'}))
		if err == io.EOF { // a wrapped EOF is a broken connection
			p.EndsInWord = !afterSpace
			return p, nil
		} else if err != nil {
			return nil, err
		}
	}
}

// Weight is about the size of a partial result, in memory or on the wire.
func Weight(p *proto.Partial) int {
	weight := 64 + len(p.PackedGroups) + len(p.Output) + len(p.Head) + len(p.Tail) + len(p.Header)
	for i := range p.Groups {
		weight += groupBytes + len(p.Groups[i].Key)
	}
	for _, problem := range p.Tally.Problems {
		weight += len(problem)
	}
	return weight
}
