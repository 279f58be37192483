package shape

import (
	"time"

	"github.com/elfstore/elfstore/client"
)

type checkpointJSON struct {
	Stream    string    `json:"stream"`
	Name      string    `json:"name"`
	Time      time.Time `json:"time"`
	Blocks    int64     `json:"blocks"`
	Bytes     int64     `json:"bytes"`
	LastSeq   uint64    `json:"last_seq"`
	Scheduled bool      `json:"scheduled"`
	Restoring bool      `json:"restoring"`
}

// Checkpoint describes a checkpoint.
func Checkpoint(c client.Checkpoint) any { return checkpointJSON(c) }

// CheckpointDeleted confirms the deletion of a checkpoint.
func CheckpointDeleted(stream, name string) any {
	return map[string]any{"stream": stream, "name": name, "deleted": true}
}
