package main

import (
	"context"
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/elfstore/elfstore/internal/workload"
)

// packetHeaderBytes is IPv4 and TCP with timestamps.
const packetHeaderBytes = 52

// idle measures the traffic between nodes once clients have stored some blocks and left.
func idle(ctx context.Context, dir string) error {
	f, err := startFederation(ctx, filepath.Join(dir, "tls"), true)
	if err != nil {
		return err
	}
	defer f.stop()
	for range len(f.fogs) {
		if _, err := f.measure(ctx, workload.Workload{SizeBytes: 4 << 10, Clients: 3, Ops: 30}); err != nil {
			return err
		}
	}
	names := map[string]string{}
	for i := range f.fogs {
		names[strconv.Itoa(f.fogs[i].cmd.Process.Pid)], names[strconv.Itoa(f.edges[i].cmd.Process.Pid)] = fmt.Sprint("fog ", i), fmt.Sprint("edge ", i)
	}
	period := time.Duration(float64(time.Minute) * *scale)
	var counts [2]map[string]int64
	for i, wait := range []time.Duration{period / 4, period} {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return ctx.Err()
		}
		if counts[i], err = trafficBytes(ctx, names); err != nil {
			return err
		}
	}
	fmt.Println("| Idle, with TLS | Both ways, with TCP and IP headers |\n|---|---|")
	for _, pair := range slices.Sorted(maps.Keys(counts[1])) {
		fmt.Printf("| %s | %.0f bytes/s |\n", pair, float64(counts[1][pair]-counts[0][pair])/period.Seconds())
	}
	return nil
}

var socketLine = regexp.MustCompile(`^\d+\s+\d+\s+(\S+)\s+(\S+)\s.*pid=(\d+)`)

// trafficBytes sums the kernel's counters for the open connections of each pair
// of the processes, which are named by their ids.
func trafficBytes(ctx context.Context, names map[string]string) (map[string]int64, error) {
	out, err := exec.CommandContext(ctx, "ss", "-tinpHO", "state", "established").Output()
	if err != nil {
		return nil, fmt.Errorf("cannot run ss, from iproute2: %w", err)
	}
	type socket struct {
		node      string
		sentBytes int64
	}
	sockets := map[[2]string]socket{}
	for line := range strings.Lines(string(out)) {
		if m := socketLine.FindStringSubmatch(line); m != nil && names[m[3]] != "" {
			sockets[[2]string{m[1], m[2]}] = socket{names[m[3]], after(line, " bytes_sent:") + packetHeaderBytes*after(line, " segs_out:")}
		}
	}
	pairs := map[string]int64{}
	for ends, s := range sockets {
		if peer, ok := sockets[[2]string{ends[1], ends[0]}]; ok {
			pairs[min(s.node, peer.node)+" and "+max(s.node, peer.node)] += s.sentBytes
		}
	}
	return pairs, nil
}
