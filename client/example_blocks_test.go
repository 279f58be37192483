package client_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"github.com/elfstore/elfstore/client"
)

func ExampleClient_GetBlock() {
	ctx, c := context.Background(), exampleClient("notes")
	defer c.Close()
	if _, err := c.PutBlock(ctx, "notes", "greeting", strings.NewReader("hello, edge and fog"), nil); err != nil {
		log.Fatal(err)
	}
	r, err := c.GetBlock(ctx, "notes", "greeting", &client.GetOptions{OffsetBytes: 7, LengthBytes: 4})
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	if _, err := io.Copy(os.Stdout, r); err != nil {
		log.Fatal(err)
	}
	fmt.Println(", from", r.Block().SizeBytes, "bytes")
	// Output: edge, from 19 bytes
}

// One edit renames a block, and moves no bytes.
func ExampleClient_EditBlocks() {
	ctx, c := context.Background(), exampleClient("reports")
	defer c.Close()
	if _, err := c.PutBlock(ctx, "reports", "draft", strings.NewReader("all is well"), nil); err != nil {
		log.Fatal(err)
	}
	rename := []client.Change{
		{Action: client.EditCreate, ID: "final", Sources: []client.Source{{ID: "draft"}}},
		{Action: client.EditDelete, ID: "draft"},
	}
	if _, err := c.EditBlocks(ctx, "reports", rename, nil); err != nil {
		log.Fatal(err)
	}
	for block, err := range c.ListBlocks(ctx, "reports") {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(block.ID, block.SizeBytes)
	}
	// Output: final 11
}

// With Follow set, the loop would go on to wait for new blocks.
func ExampleClient_Tail() {
	ctx, c := context.Background(), exampleClient("door")
	defer c.Close()
	for _, event := range []string{"opened", "closed", "locked"} {
		if _, err := c.PutBlock(ctx, "door", event, strings.NewReader("..."), nil); err != nil {
			log.Fatal(err)
		}
	}
	for block, err := range c.Tail(ctx, "door", &client.TailOptions{AfterSeq: 1}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(block.Seq, block.ID)
	}
	// Output:
	// 2 closed
	// 3 locked
}

func ExampleClient_RunJob() {
	ctx, c := context.Background(), exampleClient("rooms")
	defer c.Close()
	for _, table := range []string{"room,celsius\nlab,20\nhall,17\n", "room,celsius\nlab,23\n"} {
		if _, err := c.PutBlock(ctx, "rooms", "", strings.NewReader(table), nil); err != nil {
			log.Fatal(err)
		}
	}
	result, err := c.RunJob(ctx, client.Job{Function: client.JobAggregate, Blocks: client.Query{Stream: "rooms"}, Column: "celsius", GroupBy: "room"})
	if err != nil {
		log.Fatal(err)
	}
	for _, group := range result.Groups {
		fmt.Println(group.Name, group.Count, group.Mean)
	}
	// Output:
	// hall 1 17
	// lab 2 21.5
}

// A checkpoint keeps what a range write then changes.
func ExampleClient_WriteAt() {
	ctx, c := context.Background(), exampleClient("valves")
	defer c.Close()
	if _, err := c.PutBlock(ctx, "valves", "inlet", strings.NewReader("inlet is open\n"), nil); err != nil {
		log.Fatal(err)
	}
	if _, err := c.CreateCheckpoint(ctx, "valves", "morning", nil); err != nil {
		log.Fatal(err)
	}
	if _, err := c.WriteAt(ctx, "valves", "inlet", 9, strings.NewReader("shut"), nil); err != nil {
		log.Fatal(err)
	}
	for _, checkpoint := range []string{"morning", ""} {
		r, err := c.GetBlock(ctx, "valves", "inlet", &client.GetOptions{Checkpoint: checkpoint})
		if err != nil {
			log.Fatal(err)
		}
		if _, err := io.Copy(os.Stdout, r); err != nil {
			log.Fatal(err)
		}
		r.Close()
	}
	// Output:
	// inlet is open
	// inlet is shut
}
