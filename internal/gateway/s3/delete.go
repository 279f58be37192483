package s3

import (
	"io"
	"net/http"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

func (c *call) deleteObject() error {
	target, err := c.writeTo(metadata{})
	if err == nil && target.Action == client.EditCreate {
		err = notImplemented("If-None-Match on a delete")
	}
	if err == nil {
		target.Action = client.EditDeleteIfPresent
		_, err = c.store.EditBlocks(c.ctx, c.bucket, []client.Change{target}, nil)
	}
	if err == nil {
		c.w.WriteHeader(http.StatusNoContent)
	}
	return err
}

type keyOutcome struct {
	Key     string
	Code    string `xml:",omitempty"`
	Message string `xml:",omitempty"`
}

// deleteObjects deletes all the valid keys in one commit.
func (c *call) deleteObjects() error {
	var result struct{ Deleted, Error []keyOutcome }
	var changes []client.Change
	quiet, seen := false, map[string]bool{}
	visit := func(name string, fields map[string]string) error {
		if name != "Object" {
			quiet = quiet || (name == "Quiet" && strings.EqualFold(strings.TrimSpace(fields[""]), "true"))
			return nil
		}
		if len(result.Deleted)+len(result.Error) == model.MaxChanges {
			return badRequest("MalformedXML", "one request deletes at most %d keys", model.MaxChanges)
		}
		key := fields["Key"]
		err := model.ValidBlockID(key)
		if version := fields["VersionId"]; (version != "" && version != "null") || fields["ETag"]+fields["Size"]+fields["LastModifiedTime"] != "" {
			err = notImplemented("versions or conditions in a batch delete")
		}
		if err != nil {
			e := translate(err)
			result.Error = append(result.Error, keyOutcome{key, e.Code, e.Message})
			return nil
		}
		if result.Deleted = append(result.Deleted, keyOutcome{Key: key}); !seen[key] {
			seen[key], changes = true, append(changes, client.Change{Action: client.EditDeleteIfPresent, ID: key})
		}
		return nil
	}
	err := c.readDocument(c.r.Header, func(r io.Reader) error { return parseItems(r, "Delete", visit) })
	switch {
	case err != nil:
	case len(changes) > 0:
		_, err = c.store.EditBlocks(c.ctx, c.bucket, changes, nil)
	case len(result.Error) == 0:
		err = badRequest("MalformedXML", "the request names no key to delete")
	}
	if err != nil {
		return err
	}
	if quiet {
		result.Deleted = nil
	}
	return c.reply("DeleteResult", result)
}
