package proto

import (
	"encoding/binary"
	"hash/fnv"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a client asks of any fog about jobs. That fog coordinates them.
var (
	// RunJob is answered by JobEvent messages. Hanging up cancels the job.
	RunJob    = method[RunJobRequest, Empty]("job.run", wire.AccessRead)
	ListJobs  = method[ListJobsRequest, JobList]("job.list", wire.AccessRead)
	CancelJob = method[CancelJobRequest, Empty]("job.cancel", wire.AccessWrite)
	PlanPut   = method[PlanPutRequest, JobPlan]("job.plan", wire.AccessWrite)
)

// What a coordinator asks of an edge, through the edge's fog, and of a catalog.
var (
	// Compute is followed by a payload if Moved and the callee is an edge. It fails
	// with model.Conflict if the edge must be sent the module.
	Compute = method[ComputeRequest, Partial]("job.compute", wire.AccessFog)
	Gauge   = method[GaugeRequest, Reading]("job.gauge", wire.AccessFog)
	// AwaitChange returns when the blocks that match no longer have the
	// fingerprint, or when the call has been idle for a while.
	AwaitChange = method[AwaitChangeRequest, Changed]("catalog.change", wire.AccessFog)
)

// The functions of a job.
const (
	FuncCount     = "count"
	FuncWords     = "wc"
	FuncGrep      = "grep"
	FuncAggregate = "aggregate"
	FuncWasm      = "wasm"
)

// The limits of a WebAssembly module.
const (
	MaxModuleBytes       = 16 << 20
	MaxPackedModuleBytes = 3 << 20
)

// Function says what a job computes.
type Function struct {
	Name    string `msgpack:"n"`
	Pattern string `msgpack:"p,omitempty"`
	Column  string `msgpack:"c,omitempty"`
	GroupBy string `msgpack:"g,omitempty"`
	// Module is gzipped. An edge is sent its Digest alone, unless it asks.
	Module    []byte        `msgpack:"m,omitempty"`
	Digest    string        `msgpack:"d,omitempty"`
	TimeLimit time.Duration `msgpack:"t,omitempty"` // of one call of the module
	// The coordinator sets the rest. Span holds the times of the rows that count,
	// where a Step says which cell has them. Pack asks for PackedGroups.
	Span *model.Span `msgpack:"s,omitempty"`
	Pack bool        `msgpack:"k,omitempty"`
}

// RunJobRequest runs a function over the blocks of one stream.
type RunJobRequest struct {
	Function Function       `msgpack:"f"`
	Query    model.Query    `msgpack:"q"`
	Beta     int            `msgpack:"b,omitempty"` // the most edges to use; 0 is any number
	On       model.Selector `msgpack:"o,omitempty"` // the tags that they must have
	Watch    bool           `msgpack:"w,omitempty"`
}

// StreamNames implements Scoped.
func (r *RunJobRequest) StreamNames() []string { return []string{r.Query.Stream} }

// JobEvent is one message of a job. Lines and groups belong to the next Result.
type JobEvent struct {
	Status *JobStatus `msgpack:"s,omitempty"`
	Lines  []byte     `msgpack:"l,omitempty"`
	Groups []Group    `msgpack:"g,omitempty"`
	Result *JobResult `msgpack:"r,omitempty"`
}

// Tally is what every function's results add up.
type Tally struct {
	Rows    int64 `msgpack:"r,omitempty"`
	Lines   int64 `msgpack:"l,omitempty"`
	Words   int64 `msgpack:"w,omitempty"`
	Bytes   int64 `msgpack:"b,omitempty"`
	Skipped int64 `msgpack:"s,omitempty"` // rows that could not be used
	// Problems say why, for the first few.
	Problems []string `msgpack:"p,omitempty"`
}

// Group summarises the numbers of the rows that share a key. Sum holds floats
// whose exact total is the sum; in a JobEvent there is one.
type Group struct {
	Key   string    `msgpack:"k"`
	Count int64     `msgpack:"n"`
	Sum   []float64 `msgpack:"s"`
	Min   float64   `msgpack:"l"`
	Max   float64   `msgpack:"h"`
}

// JobResult ends a result.
type JobResult struct {
	Tally  Tally   `msgpack:"t"`
	Output []byte  `msgpack:"o,omitempty"` // of a module
	Blocks int64   `msgpack:"b"`
	Plan   JobPlan `msgpack:"p"`
}

// JobPlan says who was to do what, and for a job that has run, who did.
type JobPlan struct {
	Edges       []JobShare    `msgpack:"e,omitempty"`
	Predicted   time.Duration `msgpack:"p"`
	Actual      time.Duration `msgpack:"a,omitempty"`
	ResultBytes int64         `msgpack:"r,omitempty"` // of partial results
	ReusedBytes int64         `msgpack:"u,omitempty"` // of blocks that a watch did not read again
}

// JobShare is one edge's part in a plan.
type JobShare struct {
	Edge         string        `msgpack:"e"`
	Fog          string        `msgpack:"f"`
	Reading      Reading       `msgpack:"r"`
	PlannedBytes int64         `msgpack:"b"`
	DoneBytes    int64         `msgpack:"d,omitempty"`
	MovedBytes   int64         `msgpack:"m,omitempty"`
	Predicted    time.Duration `msgpack:"p"`
	Actual       time.Duration `msgpack:"a,omitempty"`
}

// JobStatus describes a running or recent job.
type JobStatus struct {
	ID           model.ID      `msgpack:"i"`
	Function     string        `msgpack:"f"`
	Stream       string        `msgpack:"s"`
	State        string        `msgpack:"t"` // running, watching, done, cancelled or failed
	Error        string        `msgpack:"e,omitempty"`
	StartedNanos int64         `msgpack:"n"`
	Elapsed      time.Duration `msgpack:"l"`
	DoneBytes    int64         `msgpack:"d"`
	TotalBytes   int64         `msgpack:"z"`
}

// ListJobsRequest asks for the jobs that the callee coordinates.
type ListJobsRequest struct {
	Prefix string `msgpack:"-"`
}

// Confine implements Confined.
func (r *ListJobsRequest) Confine(prefix string) { r.Prefix = prefix }

// JobList holds jobs, the newest first.
type JobList struct {
	Jobs []JobStatus `msgpack:"j,omitempty"`
}

// CancelJobRequest names a job of the callee's.
type CancelJobRequest struct {
	ID     model.ID `msgpack:"i"`
	Prefix string   `msgpack:"-"`
}

// Confine implements Confined.
func (r *CancelJobRequest) Confine(prefix string) { r.Prefix = prefix }

// PlanPutRequest asks how to share data among edges so that it is stored soonest,
// or with a Function, stored and analysed soonest.
type PlanPutRequest struct {
	Stream    string         `msgpack:"s"`
	SizeBytes int64          `msgpack:"z"`
	Beta      int            `msgpack:"b,omitempty"`
	Function  string         `msgpack:"f,omitempty"`
	On        model.Selector `msgpack:"o,omitempty"`
}

// StreamNames implements Scoped.
func (r *PlanPutRequest) StreamNames() []string { return []string{r.Stream} }

// Step says how a run of bytes stands to those before it in its file.
type Step struct {
	// Midway means that what came before is not known. The first line is then
	// returned as the Head, and is assumed to end a record.
	Midway bool   `msgpack:"m,omitempty"`
	Lead   string `msgpack:"l,omitempty"` // otherwise, the start of the first record
	Header string `msgpack:"h,omitempty"` // empty if it is yet to come
	Whole  bool   `msgpack:"w,omitempty"` // a module gets the bytes as they are
	// TimeCell, counted from 1, is the cell by which rows outside the function's Span are left out.
	TimeCell int `msgpack:"t,omitempty"`
}

// ComputeRequest runs a function over some bytes: those of its one piece, on the
// edge's own replica, or if Moved, those that the edge's fog fetches for it.
type ComputeRequest struct {
	Store     model.ID `msgpack:"s"`
	Function  Function `msgpack:"f"`
	Step      Step     `msgpack:"t"`
	Pieces    []Piece  `msgpack:"p,omitempty"`
	SizeBytes int64    `msgpack:"z"`
	Moved     bool     `msgpack:"m,omitempty"`
}

// Partial is a function's result over the whole records of a run of bytes.
type Partial struct {
	Tally  Tally   `msgpack:"t"`
	Groups []Group `msgpack:"g,omitempty"`
	Output []byte  `msgpack:"o,omitempty"` // matching lines, or a module's output
	// PackedGroups stand for Groups, in package compute's format.
	PackedGroups []byte `msgpack:"k,omitempty"`
	// Head and Tail are the ends that may belong to other runs' records.
	Head   string `msgpack:"a,omitempty"`
	Tail   string `msgpack:"z,omitempty"`
	Header string `msgpack:"h,omitempty"` // if it was among the records
	// RestBytes were left unread, from the start of a record, as the result was full.
	RestBytes    int64 `msgpack:"r,omitempty"`
	StartsInWord bool  `msgpack:"s,omitempty"`
	EndsInWord   bool  `msgpack:"e,omitempty"`
	// Fault ends the job, unless it came of a wrong assumption.
	Fault string `msgpack:"f,omitempty"`
}

// GaugeRequest asks an edge how fast it has been, and how busy it is.
type GaugeRequest struct {
	Store    model.ID `msgpack:"s"`
	Function string   `msgpack:"f,omitempty"`
}

// Reading holds rates in bytes a second. From an edge, 0 is not yet measured.
type Reading struct {
	Storage float64 `msgpack:"s"`
	Network float64 `msgpack:"n"`
	Compute float64 `msgpack:"c"`
	Load    float64 `msgpack:"l"` // work in progress, for each worker
}

// AwaitChangeRequest names some blocks of one stream.
type AwaitChangeRequest struct {
	Catalog  model.ID    `msgpack:"g"`
	StreamID model.ID    `msgpack:"i"`
	Query    model.Query `msgpack:"q"`
	Seen     Fingerprint `msgpack:"f"`
}

// Changed says whether the wait ended in a change.
type Changed struct {
	Changed bool `msgpack:"c"`
}

// Fingerprint stands for a set of versions of blocks.
type Fingerprint uint64

// Add takes in the next block, in sequence order.
func (f *Fingerprint) Add(b *model.Block) {
	data := make([]byte, 0, 128)
	for _, n := range []uint64{uint64(*f), uint64(b.StreamID), b.Seq, b.Version} {
		data = binary.BigEndian.AppendUint64(data, n)
	}
	h := fnv.New64a()
	_, _ = h.Write(append(data, b.ID...))
	*f = Fingerprint(h.Sum64())
}
