// Tour shows the store at work on a simulated federation of the real fogs and
// edges. It stores blocks, finds them, kills an edge, watches the repair and
// verifies every byte.
//
//	go run ./examples/tour
package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const (
	stream = "plant/boiler"
	target = 0.999
	hours  = 48
)

var start = time.Date(2024, 5, 6, 0, 0, 0, 0, time.UTC)

type tour struct {
	out           io.Writer
	federation    *sim.Federation
	writer, other *sim.Client
	held          map[string]int // replicas, by edge
}

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) error {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()
	fmt.Fprintln(out, "1. Start 4 sites, each a fog with 4 edges that are 80% to 99% reliable.")
	f, err := sim.Start(ctx, sim.Options{Fogs: 4, EdgesPerFog: 4, Reliabilities: []float64{0.8, 0.95, 0.85, 0.99, 0.9}, RepairAfter: time.Second})
	if err != nil {
		return err
	}
	defer f.Close()
	t := &tour{out: out, federation: f, writer: f.Fogs()[0].Client(), other: f.Fogs()[3].Client(), held: map[string]int{}}
	for _, step := range []func(context.Context) error{t.store, t.find, t.killAnEdge, t.verify} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (t *tour) say(format string, args ...any) { fmt.Fprintf(t.out, format+"\n", args...) }

func blockID(hour int) string { return fmt.Sprintf("hour-%02d", hour) }

// readings makes an hour of a temperature that follows the day.
func readings(hour int) []byte {
	csv := []byte("second,celsius\n")
	for second := hour * 3600; second < (hour+1)*3600; second++ {
		csv = fmt.Appendf(csv, "%d,%.2f\n", second, 70+8*math.Sin(float64(second)*2*math.Pi/86400))
	}
	return csv
}

func describe(b client.Block) string {
	var edges []string
	for _, r := range b.Replicas {
		edges = append(edges, fmt.Sprintf("%s (%.0f%%)", r.Edge, 100*r.Reliability))
	}
	return fmt.Sprintf("%s is %.3f%% safe on %s", b.ID, 100*b.Reliability, strings.Join(edges, ", "))
}

func (t *tour) store(ctx context.Context) error {
	t.say("\n2. Store %d hourly blocks at site 1, asking for 99.9%%. Weaker edges take more copies.", hours)
	if _, err := t.writer.CreateStream(ctx, stream, &client.CreateOptions{Settings: client.StreamSettings{Reliability: target}}); err != nil {
		return err
	}
	shown := map[int]bool{}
	for hour := range hours {
		at := start.Add(time.Duration(hour) * time.Hour)
		block, err := t.writer.PutBlock(ctx, stream, blockID(hour), bytes.NewReader(readings(hour)), &client.PutOptions{
			Labels: map[string]string{"shift": []string{"night", "day", "evening"}[at.Hour()/8]},
			Time:   at, End: at.Add(time.Hour - time.Second),
		})
		if err != nil {
			return err
		}
		for _, r := range block.Replicas {
			t.held[r.Edge]++
		}
		if !shown[len(block.Replicas)] {
			shown[len(block.Replicas)] = true
			t.say("   %s", describe(block))
		}
	}
	return nil
}

func (t *tour) find(ctx context.Context) error {
	t.say("\n3. At site 4, find the night shift of the second day.")
	var found []string
	for block, err := range t.other.FindBlock(ctx, client.Query{Labels: map[string][]string{"shift": {"night"}}, From: start.AddDate(0, 0, 1), Fresh: true}) {
		if err != nil {
			return err
		}
		found = append(found, block.ID)
	}
	if len(found) != 8 {
		return fmt.Errorf("found %v, not the 8 hours of the shift", found)
	}
	t.say("   %s", strings.Join(found, " "))
	return nil
}

func (t *tour) killAnEdge(ctx context.Context) error {
	var victim string
	for edge, replicas := range t.held {
		if replicas > t.held[victim] {
			victim = edge
		}
	}
	t.say("\n4. Cut the power of %s, which holds %d replicas, and keep reading.", victim, t.held[victim])
	t.federation.Node(victim).Kill()
	began, last := time.Now(), ""
	for reads := 0; ; reads++ {
		if _, err := t.read(ctx, reads%hours); err != nil {
			return err
		}
		status, err := t.other.Status(ctx)
		if err != nil {
			return err
		}
		var state string
		for _, e := range status.Edges {
			if e.ID == victim {
				state = e.State
			}
		}
		if now := fmt.Sprintf("the edge is %s, and %d blocks are under-protected", state, status.UnderProtected); now != last && state != "" {
			last = now
			t.say("   %4.1f s  %s", time.Since(began).Seconds(), now)
		}
		if state != "up" && state != "down" && status.UnderProtected == 0 && len(status.Unreached) == 0 {
			t.say("   All %d reads in that time succeeded.", reads+1)
			return nil
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (t *tour) verify(ctx context.Context) error {
	t.say("\n5. Read everything back at site 4, and check each block's replicas.")
	total := 0
	for hour := range hours {
		n, err := t.read(ctx, hour)
		if err != nil {
			return err
		}
		block, err := t.other.StatBlock(ctx, stream, blockID(hour))
		if err != nil {
			return err
		}
		loss := 1.0
		for _, r := range block.Replicas {
			if t.federation.Node(r.Edge).Running() {
				loss *= 1 - r.Reliability
			}
		}
		if loss > 1-target+1e-12 {
			return fmt.Errorf("not repaired: %s", describe(block))
		}
		total += n
	}
	t.say("   All %d blocks, %d bytes, are as written, and meet 99.9%% on edges that are alive.", hours, total)
	return nil
}

func (t *tour) read(ctx context.Context, hour int) (sizeBytes int, err error) {
	r, err := t.other.GetBlock(ctx, stream, blockID(hour), nil)
	if err != nil {
		return 0, err
	}
	defer r.Close()
	data, err := io.ReadAll(r)
	if err == nil && !bytes.Equal(data, readings(hour)) {
		err = fmt.Errorf("%s came back changed", blockID(hour))
	}
	return len(data), err
}
