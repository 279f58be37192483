package httpapi

import (
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"path"
	"strconv"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/gateway"
	"github.com/elfstore/elfstore/internal/model"
)

var errMoved = model.Errorf(model.Unavailable, "the block keeps changing; try again")

func getBlock(r *request) error {
	o := client.GetOptions{AnyVersion: r.flag("any_version"), Checkpoint: r.checkpoint()}
	if r.bad != nil {
		return r.bad
	}
	if h := r.Header; r.Method == http.MethodGet && h.Get("Range")+h.Get("If-Match")+h.Get("If-None-Match") == "" {
		return r.sendBlock(o, "")
	}
	var err error = errMoved
	for attempt := 0; attempt < 4 && errors.Is(err, errMoved); attempt++ {
		err = r.sendConditionally(o)
	}
	return err
}

// sendConditionally decides by a description of the block, and then sends the
// bytes of that very version, or returns errMoved.
func (r *request) sendConditionally(o client.GetOptions) error {
	b, err := r.describeBlock(o)
	if err != nil {
		return err
	}
	tag := etag(b)
	if values := r.Header.Values("If-Match"); len(values) > 0 && !lists(values, tag, false) {
		return errChanged(b.ID)
	}
	if lists(r.Header.Values("If-None-Match"), tag, true) {
		r.startBlock(http.StatusNotModified, b, b.SizeBytes)
		return nil
	}
	if r.Method == http.MethodHead {
		r.startBlock(http.StatusOK, b, b.SizeBytes)
		return nil
	}
	if ifRange := r.Header.Get("If-Range"); ifRange == "" || ifRange == tag {
		var ok bool
		if o.OffsetBytes, o.LengthBytes, ok = gateway.ParseRange(r.Header.Get("Range"), b.SizeBytes); !ok {
			r.w.Header().Set("Content-Range", fmt.Sprint("bytes */", b.SizeBytes))
			return withStatus(http.StatusRequestedRangeNotSatisfiable, invalid("the range is outside block %q, which has %d bytes", b.ID, b.SizeBytes))
		}
	}
	return r.sendBlock(o, tag)
}

func (r *request) describeBlock(o client.GetOptions) (client.Block, error) {
	if !o.AnyVersion && o.Checkpoint == "" {
		return r.client.StatBlock(r.Context(), r.stream(), r.PathValue("id"))
	}
	// Only a read works while the catalog is out of reach, or in a checkpoint.
	o.LengthBytes = 1
	reader, err := r.client.GetBlock(r.Context(), r.stream(), r.PathValue("id"), &o)
	if err != nil {
		return client.Block{}, err
	}
	return reader.Block(), reader.Close()
}

func (r *request) sendBlock(o client.GetOptions, tag string) error {
	reader, err := r.client.GetBlock(r.Context(), r.stream(), r.PathValue("id"), &o)
	if tag != "" && errors.Is(err, client.ErrInvalid) {
		return errMoved // it has shrunk
	} else if err != nil {
		return err
	}
	defer reader.Close()
	switch b := reader.Block(); {
	case tag != "" && etag(b) != tag:
		return errMoved
	case o.LengthBytes > 0:
		r.w.Header().Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", o.OffsetBytes, o.OffsetBytes+o.LengthBytes-1, b.SizeBytes))
		r.startBlock(http.StatusPartialContent, b, o.LengthBytes)
	default:
		r.startBlock(http.StatusOK, b, b.SizeBytes)
	}
	_, err = io.Copy(r.w, reader)
	return err
}

func (r *request) startBlock(status int, b client.Block, lengthBytes int64) {
	h := r.w.Header()
	h.Set("ETag", etag(b))
	h.Set("Accept-Ranges", "bytes")
	h.Set("Content-Length", strconv.FormatInt(lengthBytes, 10))
	h.Set("Elf-Seq", strconv.FormatUint(b.Seq, 10))
	h.Set("Elf-Version", strconv.FormatUint(b.Version, 10))
	if b.SHA256 != "" {
		h.Set("Elf-Sha256", b.SHA256)
	}
	r.attach(b.ID)
	r.start(status, "application/octet-stream")
}

// attach has a browser save the body, and never show it.
func (r *request) attach(name string) {
	r.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": path.Base(name)}))
}
