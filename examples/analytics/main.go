// Analytics finds the blocks that the agent example stored, at whatever site,
// and prints each site's mean temperature.
//
//	go run ./examples/analytics -fog gateway:7400 -since 1h
package main

import (
	"context"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
)

type total struct {
	sum   float64
	count int
}

func main() {
	fogs := flag.String("fog", "127.0.0.1:7400", "fog addresses, nearest first, with commas")
	since := flag.Duration("since", time.Hour, "how far back to look")
	flag.Parse()
	if err := run(context.Background(), strings.Split(*fogs, ","), time.Now().Add(-*since)); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, fogs []string, from time.Time) error {
	c, err := client.New(client.Config{Fogs: fogs})
	if err != nil {
		return err
	}
	defer c.Close()

	sites := map[string]total{}
	for block, err := range c.FindBlock(ctx, client.Query{Labels: map[string][]string{"kind": {"temperature"}}, From: from}) {
		if errors.Is(err, client.ErrPartial) {
			log.Print(err)
			break
		} else if err != nil {
			return err
		}
		site := block.Labels["site"]
		if sites[site], err = add(ctx, c, block, from, sites[site]); err != nil {
			return fmt.Errorf("block %s of %s: %w", block.ID, block.Stream, err)
		}
	}
	for _, site := range slices.Sorted(maps.Keys(sites)) {
		t := sites[site]
		fmt.Printf("%s: %.2f °C over %d readings\n", site, t.sum/float64(t.count), t.count)
	}
	return nil
}

// add streams one block into a total. A block that overlaps the range may begin
// before it.
func add(ctx context.Context, c *client.Client, block client.Block, from time.Time, t total) (total, error) {
	data, err := c.GetBlock(ctx, block.Stream, block.ID, nil)
	if err != nil {
		return t, err
	}
	defer data.Close()
	rows := csv.NewReader(data)
	rows.FieldsPerRecord = 2
	if _, err := rows.Read(); err != nil { // the header
		return t, err
	}
	for {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return t, nil
		} else if err != nil {
			return t, err
		}
		at, timeErr := time.Parse(time.RFC3339, row[0])
		celsius, err := strconv.ParseFloat(row[1], 64)
		if err := errors.Join(timeErr, err); err != nil {
			return t, err
		}
		if !at.Before(from) {
			t.sum, t.count = t.sum+celsius, t.count+1
		}
	}
}
