// App stands for a user's program, in a module of its own. It prints the size of a block.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/elfstore/elfstore/client"
)

func main() {
	c, err := client.New(client.Config{Fogs: []string{os.Getenv("ELF_FOG")}, Token: os.Getenv("ELF_TOKEN")})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	block, err := c.StatBlock(context.Background(), "s", "b")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(block.SizeBytes)
}
