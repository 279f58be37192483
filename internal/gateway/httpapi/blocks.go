package httpapi

import (
	"cmp"
	"errors"
	"math"
	"net/http"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

func blockRoutes() []route {
	const block = "/v1/streams/{stream}/blocks/{id}"
	return []route{
		{method: "POST", path: "/v1/streams/{stream}/blocks", params: "label attribute time end lease", serve: putBlock, slots: 32},
		{method: "PUT", path: block, params: "label attribute time end lease mode if_version edge", serve: putBlock, slots: 32},
		{method: "GET", path: block, params: "any_version checkpoint", serve: getBlock},
		{method: "HEAD", path: block, params: "any_version checkpoint", serve: getBlock},
		{method: "DELETE", path: block, params: "lease if_version", serve: deleteBlock},
		{method: "GET", path: block + "/stat", params: "hash", serve: statBlock},
	}
}

func putBlock(r *request) error {
	o := client.PutOptions{
		Labels: r.pairs("label"), Attributes: r.attributes(), Time: r.time("time"), End: r.time("end"), Lease: r.text("lease"), OpID: r.opID(),
		IfVersion: r.number("if_version", 1, math.MaxUint64), SizeBytes: max(r.ContentLength, 0), Edge: r.text("edge"),
	}
	mode := r.choice("mode", "new", "update", "replace")
	if r.bad != nil {
		return r.bad
	}
	if err := model.ValidBlockSize(r.ContentLength); err != nil {
		return withStatus(http.StatusRequestEntityTooLarge, err)
	}
	ifMatch, ifNoneMatch := r.Header.Get("If-Match") != "", r.Header.Get("If-None-Match")
	if ifMatch || o.IfVersion != 0 {
		mode = cmp.Or(mode, "update")
	}
	mode = cmp.Or(mode, "new")
	switch {
	case r.Header.Get("Content-Range") != "":
		return invalid("a block is written whole; leave out Content-Range")
	case ifNoneMatch != "" && (ifNoneMatch != "*" || mode != "new"):
		return invalid("on a write, If-None-Match can only be * for a new block")
	case mode == "new" && (ifMatch || o.IfVersion != 0), ifMatch && r.Method == http.MethodPost:
		return invalid("a new block has no version to test; use PUT with mode=update or mode=replace")
	case mode == "update" && (len(o.Labels) > 0 || o.Attributes != nil || !o.Time.IsZero() || !o.End.IsZero()):
		return invalid("an update keeps the block's labels, attributes and time; use mode=replace to change them")
	}
	var err error
	if o.IfSeq, o.IfVersion, err = r.versionToMatch(o.IfVersion, mode == "replace"); err != nil {
		return err
	}
	var b client.Block
	o.IfAbsent = ifNoneMatch != ""
	if o.Replace = mode == "replace"; mode == "update" {
		b, err = r.client.UpdateBlock(r.Context(), r.stream(), r.PathValue("id"), r.Body,
			&client.UpdateOptions{IfSeq: o.IfSeq, IfVersion: o.IfVersion, SizeBytes: o.SizeBytes, Lease: o.Lease, OpID: o.OpID})
	} else {
		b, err = r.client.PutBlock(r.Context(), r.stream(), r.PathValue("id"), r.Body, &o)
	}
	if err != nil {
		return r.asPrecondition(err)
	}
	r.w.Header().Set("ETag", etag(b))
	return r.reply(shape.StoredBlock(b), nil)
}

func deleteBlock(r *request) error {
	version, options := r.number("if_version", 1, math.MaxUint64), &client.EditOptions{Lease: r.text("lease"), OpID: r.opID()}
	if options.OpID != "" {
		options.OpID += "\x00" + r.PathValue("id") // an edit's key is bound only to its stream
	}
	if r.bad != nil {
		return r.bad
	}
	var err error
	change := client.Change{Action: client.EditDelete, ID: r.PathValue("id")}
	if change.IfSeq, change.IfVersion, err = r.versionToMatch(version, false); err != nil {
		return err
	}
	_, err = r.client.EditBlocks(r.Context(), r.stream(), []client.Change{change}, options)
	return r.reply(shape.Deleted(r.stream(), r.PathValue("id")), r.asPrecondition(err))
}

func statBlock(r *request) error {
	hash := r.flag("hash")
	if r.bad != nil {
		return r.bad
	}
	b, err := r.client.StatBlock(r.Context(), r.stream(), r.PathValue("id"))
	if err == nil && hash {
		b.SHA256, err = r.client.HashBlock(r.Context(), b)
	}
	return r.reply(shape.StoredBlock(b), err)
}

// asPrecondition gives 412 to a refusal that the request's own headers asked for.
func (r *request) asPrecondition(err error) error {
	missing := errors.Is(err, client.ErrNotFound) && !errors.Is(err, client.ErrNoStream)
	if (r.Header.Get("If-Match") != "" && (missing || errors.Is(err, client.ErrStaleVersion))) ||
		(r.Header.Get("If-None-Match") != "" && errors.Is(err, client.ErrExists)) {
		return withStatus(http.StatusPreconditionFailed, err)
	}
	return err
}
