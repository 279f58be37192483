package s3

import (
	"cmp"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/elfstore/elfstore/client"
)

// A multipart upload lives in its stream's staged parts:
//
//	s3/uploads/ID        empty; the object's labels and attributes, and those below
//	s3/parts/ID/NNNNN    one part, with its digests
const (
	uploadsPrefix = "s3/uploads/"
	maxParts      = 10_000

	keyName       = "s3.key" // also a label on each part, for recovery
	algorithmName = "s3.checksum-algorithm"
	typeName      = "s3.checksum-type"
	fullObject    = "FULL_OBJECT"
	composite     = "COMPOSITE"
)

var errNoUpload = refuse(http.StatusNotFound, "NoSuchUpload", "the upload was completed, aborted or left for 7 days; start a new one")

// upload is a multipart upload in progress.
type upload struct {
	id        string
	record    *client.Block
	algorithm *algorithm // may be nil
}

func (u *upload) partsPrefix() string      { return "s3/parts/" + u.id + "/" }
func (u *upload) partID(number int) string { return fmt.Sprintf("%s%05d", u.partsPrefix(), number) }

func (u *upload) numberOf(partID string) int {
	number, _ := strconv.Atoi(strings.TrimPrefix(partID, u.partsPrefix()))
	return number
}

// end is the change that ends the upload. It fails if another request did first.
func (u *upload) end() client.Change {
	return client.Change{Action: client.EditDelete, ID: u.record.ID, Part: true}
}

func (c *call) findUpload() (*upload, error) {
	id := c.query.Get("uploadId")
	if len(id) > 64 {
		return nil, errNoUpload
	}
	record, err := c.lookUp(c.bucket, uploadsPrefix+id, true)
	if missingBlock(err) || (err == nil && record.Attributes[keyName] != c.key) {
		return nil, errNoUpload
	} else if err != nil {
		return nil, err
	}
	a, err := algorithmNamed(record.Attributes[algorithmName])
	return &upload{id: id, record: record, algorithm: a}, err
}

func (c *call) createUpload() error {
	m, metaErr := metadataIn(c.r.Header)
	a, err := algorithmNamed(c.r.Header.Get("X-Amz-Checksum-Algorithm"))
	if err = cmp.Or(metaErr, err); err != nil {
		return err
	}
	if m.attributes[keyName] = c.key; a != nil {
		kind := c.r.Header.Get("X-Amz-Checksum-Type")
		if kind == "" && a.polynomial == nvmePolynomial {
			kind = fullObject
		}
		if kind = cmp.Or(kind, composite); kind != composite && (kind != fullObject || a.polynomial == 0) {
			return badRequest("InvalidRequest", "the checksum type must be %s, or for a CRC, %s", composite, fullObject)
		}
		m.attributes[algorithmName], m.attributes[typeName] = a.name, kind
		c.w.Header().Set("X-Amz-Checksum-Algorithm", strings.ToUpper(a.name))
		c.w.Header().Set("X-Amz-Checksum-Type", kind)
	}
	record := client.Change{Action: client.EditCreate, ID: uploadsPrefix + c.id, Part: true, Labels: m.labels, Attributes: m.attributes}
	if _, err := c.store.EditBlocks(c.ctx, c.bucket, []client.Change{record}, nil); err != nil {
		return err
	}
	return c.reply("InitiateMultipartUploadResult", struct {
		Bucket, Key string
		UploadID    string `xml:"UploadId"`
	}{c.bucket, c.key, c.id})
}

// uploadPart leaves a part that outlasts its upload to expire.
func (c *call) uploadPart() error {
	number, err := strconv.Atoi(c.query.Get("partNumber"))
	if err != nil || number < 1 || number > maxParts {
		return badRequest("InvalidArgument", "partNumber must be from 1 to %d", maxParts)
	}
	u, err := c.findUpload()
	if err != nil {
		return err
	}
	to := client.Change{Action: client.EditReplace, ID: u.partID(number), Part: true, Labels: map[string]string{keyName: c.key}}
	if c.r.Header.Get(copySourceHeader) != "" {
		return persist(func() error { return c.copyPart(to, u.algorithm) })
	}
	return c.receive(to, u.algorithm)
}

func (c *call) abortUpload() error {
	u, err := c.findUpload()
	if err != nil {
		return err
	}
	_, err = c.store.EditBlocks(c.ctx, c.bucket, []client.Change{u.end()}, &client.EditOptions{DiscardParts: u.partsPrefix()})
	if missingBlock(err) {
		return errNoUpload
	} else if err == nil {
		c.w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func (c *call) listParts() error {
	type part struct {
		PartNumber         int
		LastModified, ETag string
		Size               int64
		Checksums          []field
	}
	out := struct {
		Bucket, Key, StorageClass                        string
		UploadID                                         string `xml:"UploadId"`
		Initiator, Owner                                 owner
		PartNumberMarker, NextPartNumberMarker, MaxParts int
		IsTruncated                                      bool
		Part                                             []part
	}{Bucket: c.bucket, Key: c.key, StorageClass: "STANDARD", UploadID: c.query.Get("uploadId"), Initiator: theOwner, Owner: theOwner}
	u, err := c.findUpload()
	if err == nil {
		out.MaxParts, err = c.number("max-parts", maxKeys)
	}
	if err == nil && c.query.Get("part-number-marker") != "" {
		out.PartNumberMarker, err = c.number("part-number-marker", maxParts)
	}
	if err != nil {
		return err
	}
	options := &client.BrowseOptions{Parts: true, Prefix: u.partsPrefix(), After: u.partID(out.PartNumberMarker), Limit: out.MaxParts + 1}
	for entry, err := range c.store.BrowseBlocks(c.ctx, c.bucket, options) {
		if err != nil {
			return err
		}
		if len(out.Part) == out.MaxParts {
			out.IsTruncated = out.MaxParts > 0
			break
		}
		b := entry.Block
		out.NextPartNumberMarker = u.numberOf(b.ID)
		out.Part = append(out.Part, part{out.NextPartNumberMarker, timestamp(modified(b)), etagOf(b), b.SizeBytes, checksumFields(b.Attributes)})
	}
	return c.reply("ListPartsResult", &out)
}

// listedUpload stands for a common prefix if it has no id.
type listedUpload struct {
	Key                     string
	UploadID                string `xml:"UploadId"`
	Initiated, StorageClass string
	Initiator, Owner        owner
}

func compareUploads(a, b listedUpload) int {
	return cmp.Or(strings.Compare(a.Key, b.Key), strings.Compare(a.UploadID, b.UploadID))
}

// listUploads reads all of a bucket's uploads, since they are filed by id.
func (c *call) listUploads() error {
	limit, limitErr := c.number("max-uploads", maxKeys)
	encode, err := c.encoder()
	if err = cmp.Or(limitErr, err); err != nil {
		return err
	}
	q := c.query
	prefix, delimiter := q.Get("prefix"), q.Get("delimiter")
	after := listedUpload{Key: q.Get("key-marker"), UploadID: cmp.Or(q.Get("upload-id-marker"), "\xff")}
	first := least[listedUpload]{limit: max(limit, 1), compare: compareUploads}
	for entry, err := range c.store.BrowseBlocks(c.ctx, c.bucket, &client.BrowseOptions{Parts: true, Prefix: uploadsPrefix}) {
		if err != nil {
			return err
		}
		u := listedUpload{entry.Block.Attributes[keyName], entry.Name[len(uploadsPrefix):], timestamp(modified(entry.Block)), "STANDARD", theOwner, theOwner}
		rest, matches := strings.CutPrefix(u.Key, prefix)
		if group, _, rolled := strings.Cut(rest, delimiter); rolled && delimiter != "" {
			u = listedUpload{Key: prefix + group + delimiter}
		}
		if matches && compareUploads(u, after) > 0 {
			first.add(u)
		}
	}
	out := struct {
		Bucket, Prefix, KeyMarker, NextKeyMarker string
		UploadIDMarker                           string `xml:"UploadIdMarker"`
		NextUploadIDMarker                       string `xml:"NextUploadIdMarker"`
		Delimiter, EncodingType                  string `xml:",omitempty"`
		MaxUploads                               int
		IsTruncated                              bool
		Upload                                   []listedUpload
		CommonPrefixes                           []commonPrefix
	}{
		Bucket: c.bucket, Prefix: encode(prefix), KeyMarker: encode(after.Key), UploadIDMarker: q.Get("upload-id-marker"),
		Delimiter: encode(delimiter), EncodingType: q.Get("encoding-type"), MaxUploads: first.limit, IsTruncated: first.more,
	}
	for _, u := range first.items {
		u.Key = encode(u.Key)
		if out.NextKeyMarker, out.NextUploadIDMarker = u.Key, u.UploadID; u.UploadID == "" {
			out.CommonPrefixes = append(out.CommonPrefixes, commonPrefix{u.Key})
		} else {
			out.Upload = append(out.Upload, u)
		}
	}
	return c.reply("ListMultipartUploadsResult", &out)
}
