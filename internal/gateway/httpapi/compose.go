package httpapi

import (
	"net/http"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/parse"
	"github.com/elfstore/elfstore/internal/shape"
)

func composeRoutes() []route {
	return []route{
		{method: "GET", path: "/v1/streams/{stream}/entries", params: "prefix delimiter parts limit cursor", serve: browse, slots: 8},
		{method: "PUT", path: "/v1/streams/{stream}/parts/{id}", params: "life label attribute lease", serve: stagePart, slots: 32},
		{method: "POST", path: "/v1/streams/{stream}/edits", params: "lease", serve: editBlocks},
	}
}

type entryJSON struct {
	Name  string `json:"name"`
	Block any    `json:"block"` // null for a group
}

func browse(r *request) error {
	limit := r.limit()
	o := client.BrowseOptions{Prefix: r.text("prefix"), Delimiter: r.text("delimiter"), Parts: r.flag("parts"), After: r.text("cursor"), Limit: limit + 1}
	if r.bad != nil {
		return r.bad
	}
	page, last := pageJSON{Items: []any{}}, ""
	for entry, err := range r.client.BrowseBlocks(r.Context(), r.stream(), &o) {
		if err != nil {
			return err
		}
		if len(page.Items) == limit {
			page.Cursor = last
			break
		}
		item := entryJSON{Name: entry.Name}
		if entry.Block != nil {
			item.Block = shape.Block(*entry.Block)
		}
		page.Items, last = append(page.Items, item), entry.Name
	}
	return r.reply(page, nil)
}

func stagePart(r *request) error {
	o := client.StageOptions{
		Life: param(r, "life", parse.Duration), Labels: r.pairs("label"), Attributes: r.attributes(),
		Lease: r.text("lease"), SizeBytes: max(r.ContentLength, 0),
	}
	if r.bad != nil {
		return r.bad
	}
	if err := model.ValidBlockSize(r.ContentLength); err != nil {
		return withStatus(http.StatusRequestEntityTooLarge, err)
	}
	part, err := r.client.StagePart(r.Context(), r.stream(), r.PathValue("id"), r.Body, &o)
	return r.reply(shape.StoredBlock(part), err)
}

type editJSON struct {
	Changes      []changeJSON `json:"changes"`
	DiscardParts string       `json:"discard_parts"`
}

type changeJSON struct {
	Action     string            `json:"action"`
	ID         string            `json:"id"`
	Part       bool              `json:"part"`
	IfSeq      uint64            `json:"if_seq"`
	IfVersion  uint64            `json:"if_version"`
	Sources    []sourceJSON      `json:"sources"`
	Labels     map[string]string `json:"labels"`
	Attributes map[string]string `json:"attributes"`
	Time       time.Time         `json:"time"`
	End        time.Time         `json:"end"`
}

type sourceJSON struct {
	ID          string `json:"id"`
	Part        bool   `json:"part"`
	Seq         uint64 `json:"seq"`
	Version     uint64 `json:"version"`
	OffsetBytes int64  `json:"offset"`
	LengthBytes int64  `json:"length"`
}

var actions = map[string]client.EditAction{
	"create": client.EditCreate, "replace": client.EditReplace, "update": client.EditUpdate, "delete": client.EditDelete, "delete_if_present": client.EditDeleteIfPresent,
}

func editBlocks(r *request) error {
	var body editJSON
	if err := r.decode(&body); err != nil {
		return err
	}
	options := &client.EditOptions{DiscardParts: body.DiscardParts, Lease: r.text("lease"), OpID: r.opID()}
	if r.bad != nil {
		return r.bad
	}
	changes := make([]client.Change, len(body.Changes))
	for i, c := range body.Changes {
		if actions[c.Action] == 0 {
			return invalid("action %.40q is not one of create, replace, update, delete, delete_if_present", c.Action)
		}
		changes[i] = client.Change{
			Action: actions[c.Action], ID: c.ID, Part: c.Part, IfSeq: c.IfSeq, IfVersion: c.IfVersion,
			Labels: c.Labels, Attributes: c.Attributes, Time: c.Time, End: c.End,
		}
		for _, source := range c.Sources {
			changes[i].Sources = append(changes[i].Sources, client.Source(source))
		}
	}
	blocks, err := r.client.EditBlocks(r.Context(), r.stream(), changes, options)
	page := pageJSON{Items: []any{}}
	for _, b := range blocks {
		page.Items = append(page.Items, shape.Block(b))
	}
	return r.reply(page, err)
}
