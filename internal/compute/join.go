package compute

import (
	"cmp"
	"context"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Joiner follows one file through its runs, and computes the records that straddle
// them. A copy of it can go back to where the copy was made.
type Joiner struct {
	Header   string
	carry    string // the start of a record that has not ended
	inWord   bool
	timeCell int // of the latest run
}

// Run scans a run from an offset to its end, wherever it is stored.
type Run func(step proto.Step, skipBytes int64) (*proto.Partial, error)

// Emit receives results that count. It must not change them.
type Emit func(*proto.Partial) error

// Take accounts for the next run. Runs are scanned in parallel on a guess at what
// precedes them. If the guess proves wrong, as when a run starts inside quotes,
// the run is scanned again.
func (j *Joiner) Take(ctx context.Context, f *Function, guess proto.Step, sizeBytes int64, run Run, emit Emit) error {
	p, err := run(guess, 0)
	if err != nil {
		return err
	}
	if j.timeCell = guess.TimeCell; !f.ByRecord(j.timeCell) {
		counted := *p
		if j.inWord && p.StartsInWord {
			counted.Tally.Words--
		}
		j.inWord = p.EndsInWord
		return emit(&counted)
	}
	right := guess.Whole || guess == j.step()
	if guess.Midway && p.Head != "" {
		seam, err := j.scan(ctx, f, p.Head)
		if err != nil {
			return err
		}
		if !strings.HasSuffix(p.Head, "\n") && p.Fault == "" {
			return j.accept(seam, emit)
		}
		right = seam.Tail == "" && (!f.Tabular() || (guess.Header != "" && guess.Header == cmp.Or(j.Header, seam.Header)))
		if right {
			if err := j.accept(seam, emit); err != nil {
				return err
			}
		}
	}
	if !right {
		p, err = run(j.step(), 0)
	}
	for err == nil {
		if err := j.accept(p, emit); err != nil || p.RestBytes == 0 {
			return err
		}
		p, err = run(j.step(), sizeBytes-p.RestBytes)
	}
	return err
}

// End accounts for a last record that has no line end. Only the header is kept.
func (j *Joiner) End(ctx context.Context, f *Function, emit Emit) error {
	if j.inWord = false; j.carry == "" {
		return nil
	}
	p, err := j.scan(ctx, f, "\n")
	if err != nil {
		return err
	}
	if p.Tail != "" {
		p.Tally.Skipped += int64(strings.Count(strings.TrimRight(p.Tail, "\r\n"), "\n") + 1)
		p.Tally.Problems, p.Tail = append(p.Tally.Problems, "a quote is never closed"), ""
	}
	return j.accept(p, emit)
}

func (j *Joiner) step() proto.Step {
	return proto.Step{Lead: j.carry, Header: j.Header, TimeCell: j.timeCell}
}

func (j *Joiner) scan(ctx context.Context, f *Function, text string) (*proto.Partial, error) {
	return f.Scan(ctx, strings.NewReader(text), int64(len(text)), j.step())
}

func (j *Joiner) accept(p *proto.Partial, emit Emit) error {
	if p.Fault != "" {
		return model.Errorf(model.Invalid, "%s", p.Fault)
	}
	j.Header, j.carry = cmp.Or(j.Header, p.Header), p.Tail
	return emit(p)
}
