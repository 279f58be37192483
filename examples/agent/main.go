// Agent runs on a Raspberry Pi. It samples a sensor, and stores the readings as
// one labelled CSV block per window.
//
//	go run ./examples/agent -fog gateway:7400 -edge pi-17 -site north
//
// It holds a bounded backlog in memory while no fog answers.
package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
)

const maxBacklog = 1000 // windows

var (
	fogs   = flag.String("fog", "127.0.0.1:7400", "fog addresses, nearest first, with commas")
	edge   = flag.String("edge", "", "the edge on this device, which gets the first replica")
	stream = flag.String("stream", "temperature", "the stream to write")
	site   = flag.String("site", "lab", "a label for the stream and its blocks")
	sensor = flag.String("sensor", "/sys/class/thermal/thermal_zone0/temp", "a file that holds thousandths of a degree")
	every  = flag.Duration("every", time.Second, "the time between readings")
	rows   = flag.Int("rows", 10, "readings in a block")
)

type window struct {
	first, last time.Time
	csv         []byte
}

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	if *every <= 0 || *rows <= 0 {
		return errors.New("-every and -rows must be above 0")
	}
	c, err := client.New(client.Config{Fogs: strings.Split(*fogs, ","), Edge: *edge})
	if err != nil {
		return err
	}
	defer c.Close()
	labels := map[string]string{"kind": "temperature", "site": *site}
	if _, err := c.CreateStream(ctx, *stream, &client.CreateOptions{Settings: client.StreamSettings{Reliability: 0.999, Labels: labels}}); err != nil {
		return err
	}

	backlog := make(chan window, maxBacklog)
	var sensorErr error
	go func() {
		defer close(backlog)
		sensorErr = sample(ctx, backlog)
	}()
	for w := range backlog {
		if err := store(ctx, c, w, labels); err != nil {
			return err
		}
	}
	return sensorErr
}

// store may repeat the put freely: the id follows from the window, and putting
// the same bytes under the same id again changes nothing.
func store(ctx context.Context, c *client.Client, w window, labels map[string]string) error {
	id := w.first.Format(time.RFC3339Nano)
	for {
		// A signal does not abandon the last window.
		block, err := c.PutBlock(context.WithoutCancel(ctx), *stream, id, bytes.NewReader(w.csv),
			&client.PutOptions{Labels: labels, Time: w.first, End: w.last})
		if err == nil {
			log.Printf("stored block %d on %d edges", block.Seq, len(block.Replicas))
		}
		if !errors.Is(err, client.ErrUnavailable) || ctx.Err() != nil {
			return err
		}
		log.Printf("will try again: %v", err)
		time.Sleep(5 * time.Second)
	}
}

func sample(ctx context.Context, backlog chan<- window) (err error) {
	tick := time.NewTicker(*every)
	defer tick.Stop()
	for err == nil && ctx.Err() == nil {
		w := window{csv: []byte("time,celsius\n")}
		for n := 0; n < *rows && ctx.Err() == nil; n++ {
			var celsius float64
			if celsius, err = read(); err != nil {
				break
			}
			now := time.Now().UTC()
			if n == 0 || now.Before(w.first) { // a Pi's clock can step back
				w.first = now
			}
			if now.After(w.last) {
				w.last = now
			}
			w.csv = fmt.Appendf(w.csv, "%s,%.3f\n", now.Format(time.RFC3339Nano), celsius)
			select {
			case <-tick.C:
			case <-ctx.Done():
			}
		}
		if !w.first.IsZero() {
			backlog <- w
		}
	}
	return err
}

func read() (celsius float64, err error) {
	text, err := os.ReadFile(*sensor)
	if err != nil {
		return 0, fmt.Errorf("%w; name another file with -sensor", err)
	}
	thousandths, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	return thousandths / 1000, err
}
