package httpapi

import (
	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

func checkpointRoutes() []route {
	const all = "/v1/streams/{stream}/checkpoints"
	return []route{
		{method: "GET", path: all, serve: listCheckpoints},
		{method: "POST", path: all, serve: createCheckpoint},
		{method: "PUT", path: all + "/{name}", serve: createCheckpoint},
		{method: "DELETE", path: all + "/{name}", serve: deleteCheckpoint},
		{method: "POST", path: all + "/{name}/restore", params: "lease", serve: restoreCheckpoint},
	}
}

func listCheckpoints(r *request) error {
	all, err := r.client.ListCheckpoints(r.Context(), r.stream())
	page := pageJSON{Items: []any{}}
	for _, c := range all {
		page.Items = append(page.Items, shape.Checkpoint(c))
	}
	return r.reply(page, err)
}

func createCheckpoint(r *request) error {
	c, err := r.client.CreateCheckpoint(r.Context(), r.stream(), r.PathValue("name"), &client.CheckpointOptions{OpID: r.opID()})
	return r.reply(shape.Checkpoint(c), err)
}

func deleteCheckpoint(r *request) error {
	name := r.PathValue("name")
	return r.reply(shape.CheckpointDeleted(r.stream(), name), r.client.DeleteCheckpoint(r.Context(), r.stream(), name, &client.CheckpointOptions{OpID: r.opID()}))
}

func restoreCheckpoint(r *request) error {
	o := client.CheckpointOptions{Lease: r.text("lease"), OpID: r.opID()}
	if r.bad != nil {
		return r.bad
	}
	c, err := r.client.RestoreCheckpoint(r.Context(), r.stream(), r.PathValue("name"), &o)
	return r.reply(shape.Checkpoint(c), err)
}

// checkpoint reads the name of the one to read from. An empty name must not pass
// for the present.
func (r *request) checkpoint() string {
	r.each("checkpoint", model.ValidCheckpointName)
	return r.text("checkpoint")
}
