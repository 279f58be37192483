// Package jobs_test runs jobs on simulated federations.
package jobs_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

type rig struct {
	*sim.Federation
	t *testing.T
	c *client.Client
}

func newRig(t *testing.T, o sim.Options) *rig {
	o.Heartbeat = 250 * time.Millisecond
	f := sim.New(t, o)
	return &rig{Federation: f, t: t, c: f.Client().Client}
}

func (r *rig) create(stream string) {
	_, err := r.c.CreateStream(r.t.Context(), stream, nil)
	require.NoError(r.t, err)
}

func (r *rig) put(stream, id, text string, labels map[string]string) client.Block {
	b, err := r.c.PutBlock(r.t.Context(), stream, id, strings.NewReader(text), &client.PutOptions{Labels: labels, Replace: true})
	require.NoError(r.t, err)
	return b
}

// split stores a new stream with one file, as elfctl put --split does.
func (r *rig) split(stream, text string, partBytes int) (parts []client.Block) {
	r.create(stream)
	for part := range slices.Chunk([]byte(text), partBytes) {
		parts = append(parts, r.put(stream, fmt.Sprintf("f.%06d", len(parts)+1), string(part), map[string]string{"file": "f"}))
	}
	return parts
}

func (r *rig) run(stream string, job client.Job) client.JobResult {
	r.t.Helper()
	job.Blocks.Stream = stream
	result, err := r.c.RunJob(r.t.Context(), job)
	require.NoError(r.t, err)
	return result
}

var (
	count = client.Job{Function: client.JobCount}
	words = client.Job{Function: client.JobWordCount}
	sum   = client.Job{Function: client.JobAggregate, Column: "value"}
)

func grep(pattern string) client.Job { return client.Job{Function: client.JobGrep, Pattern: pattern} }

// numbers is a table whose values are 1 to n.
func numbers(n int) string {
	var b strings.Builder
	b.WriteString("note,value\n")
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&b, "\"two\nlines, %d\",%d\n", i%3, i)
	}
	return b.String()
}

func requireNumbers(t *testing.T, n int64, result client.JobResult) {
	t.Helper()
	require.Equal(t, []client.JobGroup{{Count: n, Sum: float64(n * (n + 1) / 2), Min: 1, Max: float64(n), Mean: float64(n+1) / 2}}, result.Groups)
	require.Zero(t, result.Skipped)
}

// during runs a job, and has something happen once an edge that the job needs has
// been stalled in the middle of it.
func (r *rig) during(stream string, job client.Job, victim *sim.Node, happen func()) client.JobResult {
	r.t.Helper()
	var once sync.Once
	victim.Disk().SetFaults(sim.DiskFaults{ReadDelay: time.Second})
	job.Progress = func(s client.JobStatus) {
		if s.TotalBytes > 0 {
			once.Do(happen)
		}
	}
	result := r.run(stream, job)
	once.Do(func() { r.t.Fatal("the job ended before anything could happen") })
	return result
}

func TestTheSampleFilesGiveTheKnownAnswers(t *testing.T) {
	dir := os.Getenv("ELF_SAMPLE_DATA")
	if dir == "" {
		t.Skip("ELF_SAMPLE_DATA is not set")
	}
	r := newRig(t, sim.Options{})
	for name, partBytes := range map[string]int{"machine_temperature": 50_000, "seattle_weather": 5000, "traffic_speed": 1 << 20} {
		data, err := os.ReadFile(filepath.Join(dir, name+".csv"))
		require.NoError(t, err)
		r.split(name, string(data), partBytes)
	}
	check := func(temperature client.JobResult) {
		g := temperature.Groups[0]
		require.Equal(t, []float64{22695, 2.0847212059999998, 108.51054280000001}, []float64{float64(g.Count), g.Min, g.Max})
		require.InDelta(t, 85.9264982106802, g.Mean, 1e-12)
		wc := r.run("machine_temperature", words)
		require.Equal(t, []int64{22696, 45391, 732223}, []int64{wc.Lines, wc.Words, wc.Bytes})
		require.EqualValues(t, 2500, r.run("traffic_speed", count).Rows)
		require.Equal(t, 26, bytes.Count(r.run("seattle_weather", grep("snow")).Output, []byte("\n")))
		var groups []string
		for _, g := range r.run("seattle_weather", client.Job{Function: client.JobAggregate, Column: "temp_max", GroupBy: "weather"}).Groups {
			groups = append(groups, fmt.Sprintf("%s %d %.4f", g.Name, g.Count, g.Mean))
		}
		require.Equal(t, []string{"drizzle 53 15.9264", "fog 101 16.7574", "rain 641 13.4546", "snow 26 5.5731", "sun 640 19.8619"}, groups)
	}
	calm := r.run("machine_temperature", sum)
	check(calm)
	victim := r.Node(busiest(calm).Edge)
	check(r.during("machine_temperature", sum, victim, victim.Kill))
}

func busiest(result client.JobResult) client.JobShare {
	return slices.MaxFunc(result.Plan.Edges, func(a, b client.JobShare) int { return int(a.PlannedBytes - b.PlannedBytes) })
}

func TestEachBlockCountsOnceWhenAnEdgeDiesOrStraggles(t *testing.T) {
	r := newRig(t, sim.Options{})
	r.split("s", numbers(3000), 2001)
	calm := r.run("s", sum)
	requireNumbers(t, 3000, calm)
	require.Greater(t, len(calm.Plan.Edges), 1)

	victim := r.Node(busiest(calm).Edge)
	slowed := r.during("s", sum, victim, func() {})
	requireNumbers(t, 3000, slowed)
	at := slices.IndexFunc(slowed.Plan.Edges, func(s client.JobShare) bool { return s.Edge == victim.ID() })
	require.Less(t, slowed.Plan.Edges[at].DoneBytes, slowed.Plan.Edges[at].PlannedBytes, "work should shift from a straggler")

	requireNumbers(t, 3000, r.during("s", sum, victim, victim.Kill))
}

func TestABlockThatChangesMidJobCountsAtOneVersionOrNotAtAll(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1})
	r.create("s")
	for i := range 6 {
		r.put("s", fmt.Sprint(i), "value\n1\n1\n", nil)
	}
	job := sum
	job.Beta = 1
	victim := r.Node(r.run("s", job).Plan.Edges[0].Edge)
	result := r.during("s", job, victim, func() {
		r.put("s", "4", "value\n100\n100\n", nil)
		require.NoError(t, r.c.DeleteBlock(t.Context(), "s", "5", nil))
	})
	t.Logf("the sum was %v", result.Groups[0].Sum)
	require.Contains(t, []float64{12, 10, 210, 208}, result.Groups[0].Sum)
	require.Equal(t, 2*result.Blocks, result.Groups[0].Count)
}

func TestComposedBlocksAndLargeResults(t *testing.T) {
	r := newRig(t, sim.Options{})
	text := numbers(100_000)
	r.split("s", text, 1_500_001)
	require.True(t, text == string(r.run("s", grep("")).Output))
	require.Len(t, r.run("s", client.Job{Function: client.JobAggregate, Column: "value", GroupBy: "value"}).Groups, 100_000)

	_, err := r.c.EditBlocks(t.Context(), "s", []client.Change{
		{Action: client.EditCreate, ID: "joined", Sources: []client.Source{{ID: "f.000001", LengthBytes: 70_001}, {ID: "f.000001", OffsetBytes: 70_001}, {ID: "f.000002"}}},
		{Action: client.EditCreate, ID: "sparse", Sources: []client.Source{{ID: "f.000001", LengthBytes: 4}, {LengthBytes: 100}, {ID: "f.000001", LengthBytes: 11}}},
	}, nil)
	require.NoError(t, err)
	joined, sparse := sum, words
	joined.Blocks.ID, sparse.Blocks.ID = "joined", "sparse"
	requireNumbers(t, 100_000, r.run("s", joined))
	wc := r.run("s", sparse)
	require.Equal(t, []int64{1, 1, 115}, []int64{wc.Lines, wc.Words, wc.Bytes})
}

func TestBadColumnsAndCellsAreReported(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1})
	r.create("s")
	r.put("s", "a", "name,value\nx,1\ny,n/a\n", nil)
	result := r.run("s", sum)
	require.EqualValues(t, 1, result.Skipped)
	require.Contains(t, result.Problems[0], `"n/a"`)
	for column, want := range map[string]string{"valeu": `no column "valeu"`, "name": "not a usable number"} {
		_, err := r.c.RunJob(t.Context(), client.Job{Function: client.JobAggregate, Column: column, Blocks: client.Query{Stream: "s"}})
		require.ErrorIs(t, err, client.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
	_, err := r.c.RunJob(t.Context(), client.Job{Function: client.JobCount, Blocks: client.Query{Stream: "none"}})
	require.ErrorIs(t, err, client.ErrNotFound)

	r.Kill(r.Edges()...)
	_, err = r.c.RunJob(t.Context(), client.Job{Function: client.JobCount, Blocks: client.Query{Stream: "s"}})
	require.ErrorIs(t, err, client.ErrUnavailable)
}

func TestBetaAndTagsLimitTheEdges(t *testing.T) {
	r := newRig(t, sim.Options{Tags: map[string]string{"rate.compute": "50", "cpu": "arm"}})
	r.split("s", numbers(3000), 2001)
	movedBytes := func(result client.JobResult) (total int64) {
		for _, s := range result.Plan.Edges {
			require.EqualValues(t, 50e6, s.ComputeRate)
			total += s.MovedBytes
		}
		return total
	}
	job := words
	require.Zero(t, movedBytes(r.run("s", job)))

	job = sum
	job.Beta, job.On = 1, map[string][]string{"cpu": {"arm"}}
	result := r.run("s", job)
	requireNumbers(t, 3000, result)
	require.Len(t, result.Plan.Edges, 1)
	require.Positive(t, movedBytes(result), "no edge holds every part")

	job.Blocks.Stream, job.On = "s", map[string][]string{"cpu": {"gpu"}}
	_, err := r.c.RunJob(t.Context(), job)
	require.ErrorContains(t, err, "tags")

	plan, err := r.c.PlanPut(t.Context(), "s", 1e6, &client.PutPlanOptions{Beta: 2})
	require.NoError(t, err)
	require.Len(t, plan.Edges, 2)
	require.EqualValues(t, 1e6, plan.Edges[0].PlannedBytes+plan.Edges[1].PlannedBytes)
}

func TestJobsAreListedAndCancelledWithinATokensPrefix(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1, Secure: true})
	r.split("a/s", numbers(10), 100)
	token, err := r.c.CreateToken(t.Context(), client.RoleWrite, "b/")
	require.NoError(t, err)
	cfg := r.Client().Config
	cfg.Token = token.Token
	other, err := client.New(cfg)
	require.NoError(t, err)
	defer other.Close()

	job := count
	job.Blocks.Stream = "a/s"
	_, err = other.RunJob(t.Context(), job)
	require.ErrorIs(t, err, client.ErrDenied)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for _, err = range r.c.WatchJob(ctx, job) {
		if err != nil {
			break
		}
		jobs, err := r.c.ListJobs(ctx)
		require.NoError(t, err)
		require.Len(t, jobs, 1)
		hidden, err := other.ListJobs(ctx)
		require.NoError(t, err)
		require.Empty(t, hidden)
		require.ErrorIs(t, other.CancelJob(ctx, jobs[0].ID), client.ErrNotFound)
		require.NoError(t, r.c.CancelJob(ctx, jobs[0].ID))
	}
	require.ErrorContains(t, err, "cancelled")
	jobs, _ := r.c.ListJobs(ctx)
	require.Equal(t, "cancelled", jobs[0].State)
}
