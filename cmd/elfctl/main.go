// Elfctl is ElfStore's one binary: the fog and edge servers, and the commands
// that use them. Run "elfctl --help" for the list.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/elfstore/elfstore/internal/cater"
	"github.com/elfstore/elfstore/internal/cli"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

func main() {
	cater.HostSolver()
	// The first signal asks the command to stop, and a second ends the process.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(cli.Run(ctx, kit.Env{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv}, os.Args[1:]))
}
