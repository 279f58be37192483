// Command bench measures ElfStore as real processes. It is a module of its own,
// so that the store does not depend on the peer that it is measured against.
//
//	bench peers    beside NATS JetStream and the disk's own limit, on loopback
//	bench growth   as one stream grows tenfold
//	bench links    on network namespaces shaped to 90 Mbit/s; needs root
//	bench idle     the traffic between nodes that have nothing to do
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

var (
	elfctl = flag.String("elfctl", "bin/elfctl", "the binary to measure")
	parent = flag.String("dir", os.TempDir(), "a directory on the disk to measure")
	runs   = flag.Int("runs", 3, "how many runs to take the median of")
	scale  = flag.Float64("scale", 1, "a factor on the number of operations")
	only   = flag.String("only", "", "run only the workloads whose name holds this")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, flag.Arg(0))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, mode string) error {
	// These are the parts that the benchmarks start as processes of their own.
	switch mode {
	case "serve-nats":
		return serveNATS(ctx, flag.Arg(1))
	case "tcp-sink":
		return tcpSink(flag.Arg(1))
	case "link-client":
		return linkClient(ctx, flag.Args()[1:])
	}
	benchmark := map[string]func(context.Context, string) error{"peers": peers, "growth": growth, "links": links, "idle": idle}[mode]
	if benchmark == nil || *runs < 1 || *scale <= 0 {
		return fmt.Errorf("usage: bench [flags] peers|growth|links|idle, with -runs and -scale above 0")
	}
	dir, err := os.MkdirTemp(*parent, "elfstore-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	return benchmark(ctx, dir)
}
