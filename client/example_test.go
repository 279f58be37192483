package client_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
)

func Example() {
	ctx := context.Background()
	c, err := client.New(exampleConfig())
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	settings := client.StreamSettings{Reliability: 0.999}
	if _, err := c.CreateStream(ctx, "boiler", &client.CreateOptions{Settings: settings}); err != nil {
		log.Fatal(err)
	}
	block, err := c.PutBlock(ctx, "boiler", "monday", strings.NewReader("08:00,71.3\n"), nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(block.ID, block.Reliability >= 0.999)

	r, err := c.GetBlock(ctx, "boiler", "monday", nil)
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	if _, err := io.Copy(os.Stdout, r); err != nil {
		log.Fatal(err)
	}
	// Output:
	// monday true
	// 08:00,71.3
}

func ExampleClient_FindBlock() {
	ctx, c := context.Background(), exampleClient("weather")
	defer c.Close()
	monday := time.Date(2024, 5, 6, 0, 0, 0, 0, time.UTC)
	for day, sky := range []string{"rain", "sun", "snow", "rain"} {
		o := client.PutOptions{Labels: map[string]string{"sky": sky}, Time: monday.AddDate(0, 0, day)}
		if _, err := c.PutBlock(ctx, "weather", o.Time.Weekday().String(), strings.NewReader("..."), &o); err != nil {
			log.Fatal(err)
		}
	}

	wet := client.Query{Labels: map[string][]string{"sky": {"rain", "snow"}}, From: monday.AddDate(0, 0, 1), Fresh: true}
	for block, err := range c.FindBlock(ctx, wet) {
		if errors.Is(err, client.ErrPartial) {
			fmt.Println("a site is out of reach, so there may be more")
		} else if err != nil {
			log.Fatal(err)
		} else {
			fmt.Println(block.ID, block.Labels["sky"])
		}
	}
	// Output:
	// Wednesday snow
	// Thursday rain
}

func ExampleClient_UpdateStreamMeta() {
	ctx, c := context.Background(), exampleClient("pump")
	defer c.Close()
	for {
		stream, err := c.GetStreamMeta(ctx, "pump", &client.MetaOptions{Latest: true})
		if err != nil {
			log.Fatal(err)
		}
		change := client.StreamUpdate{Meta: map[string]string{"log": stream.Meta["log"] + "serviced;"}, IfVersion: stream.Version}
		stream, err = c.UpdateStreamMeta(ctx, "pump", change)
		if errors.Is(err, client.ErrStaleVersion) {
			continue // someone else got in first
		} else if err != nil {
			log.Fatal(err)
		}
		fmt.Println(stream.Version, stream.Meta["log"])
		break
	}
	// Output: 2 serviced;
}

func ExampleClient_OpenStream() {
	ctx, c := context.Background(), exampleClient("camera")
	defer c.Close()
	lease, err := c.OpenStream(ctx, "camera", time.Minute)
	if err != nil {
		log.Fatal(err)
	}
	if _, err := c.PutBlock(ctx, "camera", "frame-1", strings.NewReader("..."), &client.PutOptions{Lease: lease.Key}); err != nil {
		log.Fatal(err)
	}
	if err := c.ReleaseLease(ctx, "camera", lease.Key); err != nil {
		log.Fatal(err)
	}
	for entry, err := range c.AuditLog(ctx, "camera", nil) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(entry.Op)
	}
	// Output:
	// open
	// put
	// release
}
