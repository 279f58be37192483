package client

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"iter"
	"strconv"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// The functions that a [Job] can run.
const (
	JobCount     = proto.FuncCount     // rows of CSV, without headers
	JobWordCount = proto.FuncWords     // lines, words and bytes
	JobGrep      = proto.FuncGrep      // the lines that match Pattern
	JobAggregate = proto.FuncAggregate // the numbers in Column, by GroupBy if set
	JobWasm      = proto.FuncWasm      // the caller's own Module
)

// MaxModuleBytes bounds a [Job]'s module.
const MaxModuleBytes = proto.MaxModuleBytes

// maxOutputBytes bounds the matching lines that are collected in a result.
const maxOutputBytes = 64 << 20

// Job is a computation that runs on the edges that hold a stream's blocks.
type Job struct {
	Function string
	// Blocks chooses blocks, and must name a stream. Its From and To also choose among
	// the rows of ingested blocks. Its Limit, Fresh and Explain are not used.
	Blocks Query
	// Pattern is a regular expression, as in package regexp.
	Pattern         string
	Column, GroupBy string
	// Module is a WASI command; see docs/jobs.md. TimeLimit bounds each call of it,
	// and zero means 30 s.
	Module    []byte
	TimeLimit time.Duration
	// Beta, unless zero, is the most edges to use at once.
	Beta int
	// On limits the analysis to edges whose tags have one of these values each.
	On map[string][]string
	// Matches, if set, receives grep's lines as they come, in place of Output.
	Matches io.Writer
	// Progress, if set, is called a few times a second.
	Progress func(JobStatus)
}

// JobResult is the result of a job. The function decides which fields are set.
type JobResult struct {
	Rows                int64
	Lines, Words, Bytes int64
	Groups              []JobGroup // in order of name
	Output              []byte     // of grep or a module
	// Skipped counts the rows that could not be used, and Problems describes the
	// first few faults.
	Skipped  int64
	Problems []string
	Blocks   int64
	Plan     JobPlan
}

// JobGroup summarises a column over the rows that share a name. Sum is the exact sum,
// rounded once.
type JobGroup struct {
	Name                string
	Count               int64
	Sum, Min, Max, Mean float64
}

// JobStatus describes a running or recent job.
type JobStatus struct {
	ID, Function, Stream string
	// State is running, watching, done, cancelled or failed.
	State, Error          string
	Started               time.Time
	Elapsed               time.Duration
	DoneBytes, TotalBytes int64
}

// RunJob runs a job to its end. Each block counts once, at one version, also when
// edges fail meanwhile. Ending the context cancels the job.
func (c *Client) RunJob(ctx context.Context, job Job) (result JobResult, err error) {
	err = c.job(ctx, &job, false, func(r JobResult) bool {
		result = r
		return true
	})
	return result, err
}

// WatchJob yields a job's whole result, and again whenever its blocks have changed.
// Only those blocks are read again. It goes on until the loop or the context ends.
func (c *Client) WatchJob(ctx context.Context, job Job) iter.Seq2[JobResult, error] {
	return func(yield func(JobResult, error) bool) {
		if err := c.job(ctx, &job, true, func(r JobResult) bool { return yield(r, nil) }); err != nil {
			yield(JobResult{}, err)
		}
	}
}

func (job *Job) request(watch bool) (*proto.RunJobRequest, error) {
	q := job.Blocks
	if q.Checkpoint != "" {
		return nil, model.Errorf(model.Invalid, "a job runs on a stream's present blocks; restore the checkpoint, or read it with GetBlock")
	}
	req := &proto.RunJobRequest{
		Function: proto.Function{Name: job.Function, Pattern: job.Pattern, Column: job.Column, GroupBy: job.GroupBy, TimeLimit: job.TimeLimit},
		Query:    model.Query{Stream: q.Stream, ID: q.ID, Labels: q.Labels, AfterSeq: q.AfterSeq},
		Beta:     job.Beta, On: job.On, Watch: watch,
	}
	for _, test := range q.Compare {
		req.Query.Compare = append(req.Query.Compare, model.Comparison{Name: test.Label, Op: test.Op, Value: test.Value})
	}
	if len(job.Module) > 0 {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, _ = w.Write(job.Module) // a buffer cannot fail
		_ = w.Close()
		if req.Function.Module = packed.Bytes(); len(job.Module) > proto.MaxModuleBytes || packed.Len() > proto.MaxPackedModuleBytes {
			return nil, model.Errorf(model.Invalid, "a module is limited to 16 MiB, and to 3 MiB when gzipped; build it without debugging data")
		}
	}
	var err error
	req.Query.Span, err = querySpan(q.From, q.To)
	return req, firstError(err, model.ValidStreamName(q.Stream), req.Query.Validate(), req.On.Validate())
}

func (c *Client) job(ctx context.Context, job *Job, watch bool, deliver func(JobResult) bool) error {
	req, err := job.request(watch)
	if err != nil {
		return err
	}
	run := jobRun{retrier: c.newRetrier(ctx), job: job, req: req, deliver: deliver}
	for {
		session, err := run.session()
		if err != nil {
			return err
		}
		if err = run.attempt(session); err == nil || run.committed {
			return err
		}
		// The wait for another fog starts now, however long this one had served.
		if run.worked {
			run.progressed()
		}
		if err := run.failed(err); err != nil {
			return err
		}
	}
}

// jobRun follows a job through its attempts. Each starts from nothing.
type jobRun struct {
	retrier
	job     *Job
	req     *proto.RunJobRequest
	deliver func(JobResult) bool
	// committed means that part of a result has reached the caller.
	committed, worked bool
}

func (r *jobRun) attempt(session *wire.Session) error {
	dog := r.watch()
	defer dog.close()
	r.worked = false
	call, err := proto.RunJob.Open(dog.ctx, session, r.req)
	if err != nil {
		return err
	}
	defer call.Close()
	var result JobResult
	for {
		var event proto.JobEvent
		if err := call.Recv(&event); err == io.EOF { //nolint:errorlint // the call's own marker
			return call.Finish(nil)
		} else if err != nil {
			// A fog that answered with a refusal has not made progress by that.
			r.worked = r.worked && errors.Is(err, model.Unreachable)
			return err
		}
		dog.rest() // from here on the session notices a silent fog
		r.worked = true
		if event.Status != nil && r.job.Progress != nil {
			r.job.Progress(jobStatusOf(event.Status))
		}
		if err := r.take(&result, &event); err != nil {
			return err
		}
		if event.Result != nil {
			if r.committed = !r.req.Watch; !r.deliver(result) {
				return nil
			}
			result = JobResult{}
			r.progressed()
		}
	}
}

func (r *jobRun) take(result *JobResult, event *proto.JobEvent) error {
	switch {
	case len(event.Lines) == 0:
	case r.job.Matches != nil:
		r.committed = true
		if _, err := r.job.Matches.Write(event.Lines); err != nil {
			return err
		}
	case len(result.Output)+len(event.Lines) > maxOutputBytes:
		return model.Errorf(model.Invalid, "more than 64 MiB of lines match; narrow the pattern, or take the lines as they come")
	default:
		result.Output = append(result.Output, event.Lines...)
	}
	for _, g := range event.Groups {
		var sum float64
		for _, term := range g.Sum {
			sum += term
		}
		result.Groups = append(result.Groups, JobGroup{Name: g.Key, Count: g.Count, Sum: sum, Min: g.Min, Max: g.Max, Mean: sum / float64(g.Count)})
	}
	if end := event.Result; end != nil {
		t := end.Tally
		result.Rows, result.Lines, result.Words, result.Bytes, result.Skipped, result.Problems = t.Rows, t.Lines, t.Words, t.Bytes, t.Skipped, t.Problems
		result.Output, result.Blocks, result.Plan = append(result.Output, end.Output...), end.Blocks, jobPlanOf(&end.Plan)
	}
	return nil
}

func jobStatusOf(s *proto.JobStatus) JobStatus {
	return JobStatus{
		ID: s.ID.String(), Function: s.Function, Stream: s.Stream, State: s.State, Error: s.Error,
		Started: time.Unix(0, s.StartedNanos).UTC(), Elapsed: s.Elapsed, DoneBytes: s.DoneBytes, TotalBytes: s.TotalBytes,
	}
}

// ListJobs returns the jobs that are running at this client's fog, and the last
// hundred that did, the newest first.
func (c *Client) ListJobs(ctx context.Context) ([]JobStatus, error) {
	list, err := call(ctx, c, proto.ListJobs, new(proto.ListJobsRequest))
	if err != nil {
		return nil, err
	}
	jobs := make([]JobStatus, len(list.Jobs))
	for i := range jobs {
		jobs[i] = jobStatusOf(&list.Jobs[i])
	}
	return jobs, nil
}

// CancelJob ends a job that ListJobs shows, whoever started it.
func (c *Client) CancelJob(ctx context.Context, id string) error {
	number, err := strconv.ParseUint(id, 16, 64)
	if err != nil {
		return model.Errorf(model.Invalid, "%.40q is not a job's id; take one from the list of jobs", id)
	}
	_, err = call(ctx, c, proto.CancelJob, &proto.CancelJobRequest{ID: model.ID(number)})
	return err
}
