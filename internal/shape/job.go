package shape

import (
	"bytes"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/elfstore/elfstore/client"
)

// Fields is a JSON object.
type Fields = map[string]any

// JobRows gives a result as the objects that are printed one a line.
func JobRows(job *client.Job, r *client.JobResult) iter.Seq[Fields] {
	var row Fields
	switch {
	case job.Function == client.JobCount:
		row = Fields{"rows": r.Rows}
	case job.Function == client.JobWordCount:
		row = Fields{"lines": r.Lines, "words": r.Words, "bytes": r.Bytes}
	case job.Function == client.JobGrep:
		return Matches(r.Output)
	case job.Function == client.JobWasm:
		row = Fields{"output": string(r.Output), "output_base64": r.Output}
	case job.GroupBy != "":
		return func(yield func(Fields) bool) {
			for _, g := range r.Groups {
				if !yield(group(g)) {
					return
				}
			}
		}
	case len(r.Groups) == 0:
		row = Fields{"group": "", "count": 0, "sum": 0, "min": nil, "max": nil, "mean": nil}
	default:
		row = group(r.Groups[0])
	}
	if r.Skipped > 0 {
		row["skipped"] = r.Skipped
	}
	return slices.Values([]Fields{row})
}

func group(g client.JobGroup) Fields {
	return Fields{"group": g.Name, "count": g.Count, "sum": g.Sum, "min": g.Min, "max": g.Max, "mean": g.Mean}
}

// Matches gives grep's lines, without their ends.
func Matches(lines []byte) iter.Seq[Fields] {
	return func(yield func(Fields) bool) {
		for line := range bytes.Lines(lines) {
			if !yield(Fields{"line": string(bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r")))}) {
				return
			}
		}
	}
}

// JobPlan gives a plan. Rates are in bytes a second.
func JobPlan(p client.JobPlan) Fields {
	edges, movedBytes := []Fields{}, int64(0)
	for _, s := range p.Edges {
		movedBytes += s.MovedBytes
		edges = append(edges, Fields{
			"edge": s.Edge, "fog": s.Fog, "load": s.Load,
			"storage_rate": math.Round(s.StorageRate), "network_rate": math.Round(s.NetworkRate), "compute_rate": math.Round(s.ComputeRate),
			"planned_bytes": s.PlannedBytes, "done_bytes": s.DoneBytes, "moved_bytes": s.MovedBytes,
			"predicted_seconds": s.Predicted.Seconds(), "actual_seconds": s.Actual.Seconds(),
		})
	}
	return Fields{
		"edges": edges, "predicted_seconds": p.Predicted.Seconds(), "actual_seconds": p.Actual.Seconds(),
		"moved_bytes": movedBytes, "result_bytes": p.ResultBytes, "reused_bytes": p.ReusedBytes,
	}
}

// JobStatus gives a running or recent job.
func JobStatus(s client.JobStatus) Fields {
	return Fields{
		"id": s.ID, "function": s.Function, "stream": s.Stream, "state": s.State, "error": s.Error,
		"started": s.Started.Format(time.RFC3339), "elapsed_seconds": s.Elapsed.Seconds(), "done_bytes": s.DoneBytes, "total_bytes": s.TotalBytes,
	}
}
