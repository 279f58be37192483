package jobs_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// watch returns a function that waits until the watched result equals a fresh run's,
// and then returns it.
func (r *rig) watch(stream string, job client.Job) (settled func() client.JobResult) {
	job.Blocks.Stream = stream
	ctx, cancel := context.WithCancel(r.t.Context())
	var latest atomic.Pointer[client.JobResult]
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		for result, err := range r.c.WatchJob(ctx, job) {
			if err != nil && ctx.Err() == nil {
				r.t.Errorf("the watch of %s ended: %v", job.Function, err)
			}
			latest.Store(&result)
		}
	}()
	r.t.Cleanup(func() {
		cancel()
		<-ended
	})
	return func() (watched client.JobResult) {
		fresh := r.run(stream, job)
		require.Eventually(r.t, func() bool {
			result := latest.Load()
			if result == nil {
				return false
			}
			watched, fresh.Plan = *result, result.Plan
			return reflect.DeepEqual(fresh, watched)
		}, time.Minute, 5*time.Millisecond, "%s should come to %+v", job.Function, fresh)
		return watched
	}
}

func TestAWatchedResultEqualsAFreshRun(t *testing.T) {
	const seed = 1
	rng := rand.New(rand.NewPCG(seed, 0))
	r := newRig(t, sim.Options{})
	r.create("s")
	r.put("s", "fixed", "k,value\na,1\n", nil)
	var watches []func() client.JobResult
	for _, job := range []client.Job{count, words, grep("a"), {Function: client.JobAggregate, Column: "value", GroupBy: "k"}} {
		watches = append(watches, r.watch("s", job))
	}
	for range 12 {
		for range 1 + rng.IntN(8) {
			id, text, labels := fmt.Sprint(rng.IntN(4)), "k,value\n", map[string]string{}
			if part := rng.IntN(8) - 3; part > 0 {
				if id, labels["file"] = fmt.Sprintf("f.%06d", part), "f"; part > 1 {
					text = ""
				}
			}
			for range rng.IntN(6) {
				text += fmt.Sprintf("%s,%g\n", []string{"a", "b", "\"c\na\""}[rng.IntN(3)], rng.NormFloat64())
			}
			if rng.IntN(4) > 0 {
				r.put("s", id, text[:max(len(text)-rng.IntN(30), 0)], labels)
			} else if err := r.c.DeleteBlock(t.Context(), "s", id, nil); !errors.Is(err, client.ErrNotFound) {
				require.NoError(t, err)
			}
		}
		for _, settled := range watches {
			settled()
		}
	}
}

func TestAWatchReadsOnlyWhatChanged(t *testing.T) {
	r := newRig(t, sim.Options{})
	text := numbers(1000)
	r.split("s", text, 2001)
	settled := r.watch("s", sum)
	settled()
	r.put("s", "more", "value\n5\n", nil)
	result := settled()
	require.EqualValues(t, 1001, result.Rows)
	require.GreaterOrEqual(t, result.Plan.ReusedBytes, int64(len(text)))
	var plannedBytes, doneBytes int64
	for _, e := range result.Plan.Edges { // a slow task is given to a second edge too
		plannedBytes, doneBytes = plannedBytes+e.PlannedBytes, doneBytes+e.DoneBytes
	}
	require.EqualValues(t, 8, plannedBytes)
	require.EqualValues(t, 8, doneBytes)
}

func TestTheExampleModuleRunsAndIsWatched(t *testing.T) {
	if testing.Short() {
		t.Skip("builds a module")
	}
	path := filepath.Join(t.TempDir(), "lengths.wasm")
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", path, "../../examples/wasmlengths")
	build.Env = append(os.Environ(), "GOOS=wasip1", "GOARCH=wasm")
	output, err := build.CombinedOutput()
	require.NoError(t, err, "%s", output)
	job := client.Job{Function: client.JobWasm, Beta: 1}
	job.Module, err = os.ReadFile(path)
	require.NoError(t, err)

	r := newRig(t, sim.Options{Fogs: 1})
	r.split("s", strings.Repeat("abc\nhello\n", 10)+"x", 33)
	r.put("s", "whole", "abc\nno end", nil)
	settled := r.watch("s", job)
	require.Equal(t, "1 1\n3 11\n5 10\n6 1\n", string(settled().Output))
	r.put("s", "whole", "zz\n", nil)
	require.Equal(t, "1 1\n2 1\n3 10\n5 10\n", string(settled().Output))
}

const loopingModule = "\x00asm\x01\x00\x00\x00\x01\x04\x01\x60\x00\x00\x03\x02\x01\x00\x07\x0a\x01\x06_start\x00\x00\x0a\x09\x01\x07\x00\x03\x40\x0c\x00\x0b\x0b"

func TestAModuleThatLoopsFailsOnlyItsJob(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1})
	r.create("s")
	r.put("s", "a", "value\n1\n", nil)
	_, err := r.c.RunJob(t.Context(), client.Job{Function: client.JobWasm, Module: []byte(loopingModule), TimeLimit: 50 * time.Millisecond, Blocks: client.Query{Stream: "s"}})
	require.ErrorIs(t, err, client.ErrInvalid)
	require.ErrorContains(t, err, "time limit")
	requireNumbers(t, 1, r.run("s", sum))
}

func TestAWatchOutlivesItsFog(t *testing.T) {
	r := newRig(t, sim.Options{})
	r.split("s", numbers(100), 500)
	settled := r.watch("s", count)
	settled()
	r.Fogs()[0].Crash()
	r.put("s", "more", "value\n5\n", nil)
	require.EqualValues(t, 101, settled().Rows)
}
