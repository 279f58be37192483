package job

import (
	"bufio"
	"cmp"
	"fmt"
	"iter"
	"strconv"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/block"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

// printer shows one job's progress and results.
type printer struct {
	*kit.Call
	run     *run
	bar     *kit.Progress
	results int
}

func (p *printer) progress(s client.JobStatus) {
	if p.bar == nil && s.TotalBytes > 0 {
		p.bar = p.Progress("analysing", s.TotalBytes)
	}
	if p.bar != nil {
		p.bar.Set(s.DoneBytes)
	}
}

func (p *printer) clear() {
	if p.bar != nil {
		p.bar.Clear()
		p.bar = nil
	}
}

// Write prints grep's lines as they come.
func (p *printer) Write(lines []byte) (int, error) {
	if p.clear(); p.JSON {
		return len(lines), p.objects(shape.Matches(lines))
	}
	return p.Stdout.Write(lines)
}

func (p *printer) objects(rows iter.Seq[shape.Fields]) error {
	out := bufio.NewWriter(p.Stdout)
	for row := range rows {
		if p.run.watch {
			row["update"] = p.results
		}
		if err := kit.WriteJSON(out, row); err != nil {
			return err
		}
	}
	return out.Flush()
}

func (p *printer) result(r *client.JobResult) (err error) {
	p.clear()
	if p.results++; p.JSON {
		err = p.objects(shape.JobRows(&p.run.job, r))
	} else {
		err = p.forPeople(r)
	}
	if r.Skipped > 0 {
		p.Notef("warning: %s could not be used", kit.Count(r.Skipped, "row"))
	}
	for _, problem := range r.Problems {
		p.Notef("warning: %s", problem)
	}
	if p.run.explain {
		block.ExplainPlan(p.Call, "analyse", r.Plan)
	}
	return err
}

func (p *printer) forPeople(r *client.JobResult) error {
	if p.run.watch {
		p.Notef("at %s, over %s:", kit.FormatTime(time.Now()), kit.Count(r.Blocks, "block"))
	} else if r.Blocks == 0 {
		p.Notef("no block matches")
	}
	switch job := &p.run.job; job.Function {
	case client.JobCount:
		return p.Print(nil, "rows", fmt.Sprint(r.Rows))
	case client.JobWordCount:
		return p.Print(nil, "lines", fmt.Sprint(r.Lines), "words", fmt.Sprint(r.Words), "bytes", fmt.Sprint(r.Bytes))
	case client.JobAggregate:
		number := func(x float64) string { return strconv.FormatFloat(x, 'g', 12, 64) }
		t := kit.NewTable(p.Stdout, "GROUP", "COUNT", "SUM", "MIN", "MAX", "MEAN")
		for _, g := range r.Groups {
			name := "(all)"
			if job.GroupBy != "" {
				name = cmp.Or(g.Name, "(empty)")
			}
			t.Row(name, fmt.Sprint(g.Count), number(g.Sum), number(g.Min), number(g.Max), number(g.Mean))
		}
		return t.Flush()
	}
	_, err := p.Stdout.Write(r.Output)
	return err
}
