package cater

import (
	"context"
	"encoding/gob"
	"io"
	"os"
	"os/exec"
)

// The solver can be stopped only by ending its process, so it runs in a copy of
// this program. The copy reads one task, and writes a report for each better
// placement and a last one when there is none.
const childVariable = "ELF_SOLVER_CHILD"

// maxClauses bounds the solver's memory, to about 300 MB.
const maxClauses = 1_000_000

type task struct {
	Instance *instance
	Goal     goal
}

type report struct {
	Layout    layout
	Exhausted bool
}

// executable is set once the program has shown that a copy of it will serve.
var executable string

// HostSolver lets Optimize run the solver in a copy of this program. Call it first
// thing in main: in such a copy it does the work and exits. A program that does
// not call it has only the search that needs no other process.
func HostSolver() {
	if os.Getenv(childVariable) == "" {
		executable, _ = os.Executable()
		return
	}
	var t task
	if gob.NewDecoder(os.Stdin).Decode(&t) != nil {
		os.Exit(2)
	}
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // ends when the parent does
		os.Exit(1)
	}()
	out := gob.NewEncoder(os.Stdout)
	t.Instance.solve(t.Goal, func(l layout) { _ = out.Encode(report{Layout: l}) })
	_ = out.Encode(report{Exhausted: true})
	os.Exit(0)
}

// delegable reports whether a child process can take the instance.
func (in *instance) delegable() bool {
	pairs := 0
	for _, clashes := range in.Clashes {
		pairs += count(clashes)
	}
	return executable != "" && int64(pairs/2+len(in.Size))*int64(len(in.Space)) <= maxClauses
}

// delegate is branch, done by the solver in a child process. Whatever the child
// offers is checked here.
func (in *instance) delegate(ctx context.Context, g goal, best *incumbent) (exhausted bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	child := exec.CommandContext(ctx, executable)
	child.Env = append(os.Environ(), childVariable+"=1")
	stdin, err := child.StdinPipe()
	if err != nil {
		return false
	}
	stdout, err := child.StdoutPipe()
	if err != nil || child.Start() != nil {
		return false
	}
	defer func() {
		cancel()
		_ = child.Wait()
	}()
	if gob.NewEncoder(stdin).Encode(task{in, g}) != nil {
		return false
	}
	for reports := gob.NewDecoder(stdout); ; {
		var r report
		if err := reports.Decode(&r); err != nil || r.Exhausted {
			return err == nil
		}
		if b := boardOf(in, r.Layout); b != nil {
			if best.offer(b); !g.CountMoves && best.active <= best.bound {
				return true
			}
		}
	}
}
