package httpapi

import (
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/elfstore/elfstore/internal/ingest"
	"github.com/elfstore/elfstore/internal/parse"
)

const (
	// maxTableBytes bounds an upload, which may be copied to the fog's own disk.
	maxTableBytes = 256 << 20
	maxNotes      = 50
)

func tableRoutes() []route {
	const rows = "/v1/streams/{stream}/rows"
	return []route{
		{method: "POST", path: rows, params: "window label time_column date_order zone epoch decimal encoding skip_bad", serve: ingestRows, slots: 2},
		{method: "GET", path: rows, params: "where from to format raw", serve: exportRows, slots: 8},
	}
}

type ingestedJSON struct {
	ingest.Result
	Notes []string `json:"notes"`
}

func ingestRows(r *request) error {
	o := ingest.Options{Window: param(r, "window", parse.Duration), Labels: r.pairs("label"), SkipBad: r.flag("skip_bad")}
	o.TimeColumn, o.Zone, o.Encoding = r.text("time_column"), param(r, "zone", parse.Zone), r.text("encoding")
	o.DateOrder, o.Decimal = r.choice("date_order", "dmy", "mdy", "ymd"), r.choice("decimal", "point", "comma")
	o.Epoch = r.choice("epoch", "s", "ms", "us", "ns", "excel")
	if r.bad != nil {
		return r.bad
	}
	tooLarge := withStatus(http.StatusRequestEntityTooLarge, invalid("the table is over the limit of 256 MiB; gzip it, or use elfctl ingest"))
	if r.ContentLength > maxTableBytes {
		return tooLarge
	}
	var mu sync.Mutex
	notes := []string{}
	o.Notef = func(format string, args ...any) {
		mu.Lock()
		defer mu.Unlock()
		if len(notes) < maxNotes {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	result, err := ingest.Run(r.Context(), r.client, r.stream(), http.MaxBytesReader(nil, r.Body, maxTableBytes), o)
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		err = tooLarge
	}
	if err != nil && result.Rows > 0 {
		err = fmt.Errorf("%w; %d rows are stored, and another upload adds the rest", err, result.Rows)
	}
	mu.Lock()
	defer mu.Unlock()
	return r.reply(ingestedJSON{result, notes}, err)
}

func exportRows(r *request) error {
	o := ingest.ExportOptions{Query: r.blockQuery(), JSON: r.choice("format", "csv", "jsonl") == "jsonl", Raw: r.flag("raw")}
	if r.bad != nil {
		return r.bad
	}
	body := &lateBody{r: r, contentType: "text/csv; charset=utf-8", name: r.stream() + ".csv"}
	if o.JSON {
		body.contentType, body.name = "application/x-ndjson", r.stream()+".jsonl"
	}
	if err := ingest.Export(r.Context(), r.client, body, o); err != nil {
		return err
	}
	_, err := body.Write(nil)
	return err
}

// lateBody starts the response at its first write, so that a failure before that
// gets its status.
type lateBody struct {
	r                 *request
	contentType, name string
}

func (b *lateBody) Write(data []byte) (int, error) {
	if !b.r.started {
		b.r.attach(b.name)
		b.r.start(http.StatusOK, b.contentType)
	}
	return b.r.w.Write(data)
}
