package httpapi

import (
	"bufio"
	"encoding/json"
	"io"
	"math"
	"net/http"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/parse"
	"github.com/elfstore/elfstore/internal/shape"
)

// maxMatchBytes of grep's lines are held, so that a failure can still have a status.
const maxMatchBytes = 8 << 20

func jobRoutes() []route {
	return []route{
		{method: "POST", path: "/v1/streams/{stream}/jobs", params: "function pattern column group_by time_limit where from to beta on watch", serve: runJob, slots: 16},
		{method: "GET", path: "/v1/streams/{stream}/plan", params: "size function beta on", serve: planPut, slots: 8},
		{method: "GET", path: "/v1/jobs", serve: listJobs},
		{method: "DELETE", path: "/v1/jobs/{job}", serve: func(r *request) error {
			return r.reply(struct{}{}, r.client.CancelJob(r.Context(), r.PathValue("job")))
		}},
	}
}

func (r *request) edgeLimits() (beta int, on map[string][]string) {
	on = map[string][]string{}
	r.each("on", func(text string) error {
		name, value, err := parse.Pair(text)
		on[name] = append(on[name], value)
		return err
	})
	return int(r.number("beta", 1, math.MaxInt32)), on
}

type matches struct{ lines []byte }

func (m *matches) Write(lines []byte) (int, error) {
	if len(m.lines)+len(lines) > maxMatchBytes {
		return 0, invalid("more than 8 MiB of lines match; narrow the pattern or the blocks, or use elfctl run grep")
	}
	m.lines = append(m.lines, lines...)
	return len(lines), nil
}

func runJob(r *request) (err error) {
	found, watch := new(matches), r.flag("watch")
	job := client.Job{
		Function: r.text("function"), Pattern: r.text("pattern"), Column: r.text("column"), GroupBy: r.text("group_by"),
		TimeLimit: param(r, "time_limit", parse.Duration), Blocks: r.blockQuery(), Matches: found,
	}
	if job.Beta, job.On = r.edgeLimits(); r.bad != nil {
		return r.bad
	}
	if job.Module, err = io.ReadAll(io.LimitReader(r.Body, client.MaxModuleBytes+1)); err != nil {
		return invalid("cannot read the body: %w; send it again", err)
	}
	if len(job.Module) > 0 && job.Function != client.JobWasm {
		return invalid("only the function wasm takes a body; give the rest as parameters")
	}
	if !watch {
		result, err := r.client.RunJob(r.Context(), job)
		if err != nil {
			return err
		}
		r.start(http.StatusOK, "application/json")
		return r.writeResult(&job, &result, found)
	}
	for result, err := range r.client.WatchJob(r.Context(), job) {
		switch {
		case err != nil && r.started:
			_, body := describe(err)
			return json.NewEncoder(r.w).Encode(body)
		case err != nil:
			return err
		case !r.started:
			r.w.Header().Set("X-Accel-Buffering", "no")
			r.start(http.StatusOK, "application/x-ndjson")
		}
		if err := r.writeResult(&job, &result, found); err != nil {
			return err
		}
	}
	return nil
}

// writeResult sends one line of JSON, a row at a time.
func (r *request) writeResult(job *client.Job, result *client.JobResult, found *matches) error {
	result.Output, found.lines = append(found.lines, result.Output...), nil
	head, err := json.Marshal(shape.Fields{
		"blocks": result.Blocks, "skipped": result.Skipped, "problems": append([]string{}, result.Problems...), "plan": shape.JobPlan(result.Plan),
	})
	if err != nil {
		return err
	}
	out, comma := bufio.NewWriter(r.w), ""
	_, _ = out.WriteString(string(head[:len(head)-1]) + `,"items":[`) // errors stay until Flush
	for row := range shape.JobRows(job, result) {
		item, err := json.Marshal(row)
		if err != nil {
			return err
		}
		_, _ = out.WriteString(comma + string(item))
		comma = ","
	}
	_, _ = out.WriteString("]}\n")
	if err := out.Flush(); err != nil {
		return err
	}
	return r.w.Flush()
}

func planPut(r *request) error {
	o, sizeBytes := client.PutPlanOptions{Function: r.text("function")}, param(r, "size", parse.Size)
	if o.Beta, o.On = r.edgeLimits(); r.bad != nil {
		return r.bad
	}
	if !r.query.Has("size") {
		return invalid("size is missing; give the bytes to be stored")
	}
	plan, err := r.client.PlanPut(r.Context(), r.stream(), sizeBytes, &o)
	return r.reply(shape.JobPlan(plan), err)
}

func listJobs(r *request) error {
	jobs, err := r.client.ListJobs(r.Context())
	page := pageJSON{Items: []any{}}
	for _, job := range jobs {
		page.Items = append(page.Items, shape.JobStatus(job))
	}
	return r.reply(page, err)
}
