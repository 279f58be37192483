package proto

import (
	"cmp"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a client asks of any fog about checkpoints.
var (
	ChangeCheckpoint = method[CheckpointRequest, model.Checkpoint]("checkpoint.change", wire.AccessWrite)
	// ListCheckpoints lists those of a stream.
	ListCheckpoints = method[ListCheckpointsRequest, CheckpointList]("checkpoint.list", wire.AccessRead)
	// ReadCheckpoints is what that fog asks of the catalog's leader.
	ReadCheckpoints = method[DescribeRequest, CheckpointList]("catalog.checkpoints", wire.AccessFog)
)

// The actions of a CheckpointRequest.
const (
	CheckpointCreate  = "create"
	CheckpointRestore = "restore"
	CheckpointDelete  = "delete"
)

// CheckpointRequest makes, restores or deletes a checkpoint. A restore is decided
// when it is answered, and may still be under way.
type CheckpointRequest struct {
	Op     model.OpID `msgpack:"op"`
	Stream string     `msgpack:"s"`
	Action string     `msgpack:"a"`
	Name   string     `msgpack:"n,omitempty"` // a new one may leave it to the catalog
	Lease  string     `msgpack:"k,omitempty"` // for a restore
	Client string     `msgpack:"c"`
}

// Validate refuses a request that is malformed or past a limit.
func (r *CheckpointRequest) Validate() error {
	switch {
	case r.Action == CheckpointCreate && r.Name == "":
		return model.ValidStreamName(r.Stream)
	case r.Action != CheckpointCreate && r.Action != CheckpointRestore && r.Action != CheckpointDelete:
		return model.Errorf(model.Invalid, "a checkpoint can be created, restored or deleted")
	}
	return cmp.Or(model.ValidStreamName(r.Stream), model.ValidCheckpointName(r.Name))
}

// StreamNames implements Scoped.
func (r *CheckpointRequest) StreamNames() []string { return []string{r.Stream} }

// ListCheckpointsRequest names a stream.
type ListCheckpointsRequest struct {
	Stream string `msgpack:"s"`
}

// StreamNames implements Scoped.
func (r *ListCheckpointsRequest) StreamNames() []string { return []string{r.Stream} }

// CheckpointList holds all of a stream's checkpoints, oldest first.
type CheckpointList struct {
	Checkpoints []model.Checkpoint `msgpack:"c,omitempty"`
}

// ImportedCheckpoint is a recovered checkpoint, without its blocks.
type ImportedCheckpoint struct {
	Checkpoint model.Checkpoint  `msgpack:"c"`
	Meta       map[string]string `msgpack:"m,omitempty"`
	// TopVersion is the highest that a block of the stream has had and lost.
	TopVersion uint64 `msgpack:"v,omitempty"`
}

// Life is the time on a catalog's clock in which a version of a block was current.
// The checkpoints after Born and up to Died hold it.
type Life struct {
	Born model.Stamp `msgpack:"b"`
	Died model.Stamp `msgpack:"d"`
}

// ValidSchedule checks what an update sets of the schedule of checkpoints.
func (r *UpdateStreamRequest) ValidSchedule() error {
	return model.ValidSchedule(*cmp.Or(r.CheckpointEvery, new(time.Duration)), *cmp.Or(r.CheckpointKeep, new(int)))
}
