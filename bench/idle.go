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
	var counts [2]map[string]traffic
	for i, wait := range []time.Duration{period / 4, period} {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return ctx.Err()
		}
		if counts[i], err = trafficBetween(ctx, names); err != nil {
			return err
		}
	}
	fmt.Println("| Idle, both ways | Sent, TLS included | With TCP and IP headers |\n|---|---|---|")
	for _, pair := range slices.Sorted(maps.Keys(counts[1])) {
		from, to := counts[0][pair], counts[1][pair]
		sent, headers := float64(to.sentBytes-from.sentBytes), float64((to.packets-from.packets)*packetHeaderBytes)
		fmt.Printf("| %s | %.0f bytes/s | %.0f bytes/s |\n", pair, sent/period.Seconds(), (sent+headers)/period.Seconds())
	}
	return nil
}

var socketLine = regexp.MustCompile(`^\d+\s+\d+\s+(\S+)\s+(\S+)\s.*pid=(\d+)`)

type traffic struct{ sentBytes, packets int64 }

// trafficBetween sums the kernel's counters for the open connections of each pair
// of the processes, which are named by their ids.
func trafficBetween(ctx context.Context, names map[string]string) (map[string]traffic, error) {
	out, err := exec.CommandContext(ctx, "ss", "-tinpHO", "state", "established").Output()
	if err != nil {
		return nil, fmt.Errorf("cannot run ss, from iproute2: %w", err)
	}
	type socket struct {
		node string
		traffic
	}
	sockets := map[[2]string]socket{}
	for line := range strings.Lines(string(out)) {
		if m := socketLine.FindStringSubmatch(line); m != nil && names[m[3]] != "" {
			sockets[[2]string{m[1], m[2]}] = socket{names[m[3]], traffic{after(line, " bytes_sent:"), after(line, " segs_out:")}}
		}
	}
	pairs := map[string]traffic{}
	for ends, s := range sockets {
		if peer, ok := sockets[[2]string{ends[1], ends[0]}]; ok {
			pair := min(s.node, peer.node) + " and " + max(s.node, peer.node)
			pairs[pair] = traffic{pairs[pair].sentBytes + s.sentBytes, pairs[pair].packets + s.packets}
		}
	}
	return pairs, nil
}
