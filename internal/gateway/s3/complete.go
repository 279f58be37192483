package s3

import (
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/elfstore/elfstore/client"
)

// chosenPart is a part as the client names it at the end.
type chosenPart struct {
	number int
	etag   string
	sums   [][2]string // attribute and value
}

func parseChosen(r io.Reader) (parts []chosenPart, err error) {
	err = parseItems(r, "CompleteMultipartUpload", func(name string, fields map[string]string) error {
		number, err := strconv.Atoi(strings.TrimSpace(fields["PartNumber"]))
		switch {
		case name != "Part" || err != nil || number < 1 || number > maxParts:
			return badRequest("MalformedXML", "each Part needs a PartNumber from 1 to %d", maxParts)
		case len(parts) > 0 && number <= parts[len(parts)-1].number:
			return badRequest("InvalidPartOrder", "the parts must be listed once each, in ascending order")
		}
		part := chosenPart{number: number, etag: strings.Trim(fields["ETag"], "\" \t\r\n")}
		for _, a := range algorithms {
			if value := fields[a.element()]; value != "" {
				part.sums = append(part.sums, [2]string{a.attribute(), value})
			}
		}
		parts = append(parts, part)
		return nil
	})
	if err == nil && len(parts) == 0 {
		err = badRequest("MalformedXML", "the request lists no parts")
	}
	return parts, err
}

// assembly is an object as its parts are added.
type assembly struct {
	sources   []client.Source
	sizeBytes int64
	md5s      []byte
	sums      map[*algorithm]*partSums
}

// partSums follows one algorithm over the parts that have it.
type partSums struct {
	count  int
	joined []byte // each part's, in order
	whole  []byte // for a CRC
}

func invalidPart(number int) error {
	return badRequest("InvalidPart", "part %d was not uploaded, or has another ETag or checksum; list the upload's parts", number)
}

func (o *assembly) add(chosen chosenPart, b *client.Block) error {
	sum, err := hex.DecodeString(chosen.etag)
	if err != nil || chosen.etag != b.Attributes[etagAttribute] {
		return invalidPart(chosen.number)
	}
	for _, want := range chosen.sums {
		if b.Attributes[want[0]] != want[1] {
			return invalidPart(chosen.number)
		}
	}
	o.sources = append(o.sources, client.Source{ID: b.ID, Part: true, Seq: b.Seq, Version: b.Version})
	o.sizeBytes, o.md5s = o.sizeBytes+b.SizeBytes, append(o.md5s, sum...)
	for _, a := range algorithms {
		sum, err := base64.StdEncoding.DecodeString(b.Attributes[a.attribute()])
		if err != nil || len(sum) == 0 || len(sum) != a.new().Size() {
			continue
		}
		s := cmp.Or(o.sums[a], new(partSums))
		if o.sums[a], s.count, s.joined = s, s.count+1, append(s.joined, sum...); a.polynomial != 0 {
			s.whole = a.join(s.whole, sum, b.SizeBytes)
		}
	}
	return nil
}

// checksums returns the checksum of the parts' checksums, and for a CRC, that of
// the bytes. Both are empty unless every part has one.
func (o *assembly) checksums(a *algorithm) (ofParts, ofBytes string) {
	s := o.sums[a]
	if s == nil || s.count != len(o.sources) {
		return "", ""
	}
	h := a.new()
	h.Write(s.joined)
	return fmt.Sprintf("%s-%d", encodeSum(h.Sum(nil)), s.count), encodeSum(s.whole)
}

func (c *call) assemble(u *upload, chosen []chosenPart) (*assembly, error) {
	o := &assembly{sums: map[*algorithm]*partSums{}}
	for entry, err := range c.store.BrowseBlocks(c.ctx, c.bucket, &client.BrowseOptions{Parts: true, Prefix: u.partsPrefix()}) {
		if err == nil && u.numberOf(entry.Name) == chosen[0].number {
			err, chosen = o.add(chosen[0], entry.Block), chosen[1:]
		}
		if err != nil || len(chosen) == 0 {
			return o, err
		}
	}
	return nil, invalidPart(chosen[0].number)
}

// digests checks what the request says of the whole object, and returns the
// attributes that describe it.
func (c *call) digests(u *upload, o *assembly) (map[string]string, error) {
	if size := c.r.Header.Get("X-Amz-Mp-Object-Size"); size != "" && size != strconv.FormatInt(o.sizeBytes, 10) {
		return nil, badRequest("InvalidRequest", "the parts hold %d bytes, which is not x-amz-mp-object-size", o.sizeBytes)
	}
	wanted, err := checksumsIn(c.r.Header)
	if err != nil {
		return nil, err
	}
	digests := map[string]string{etagAttribute: fmt.Sprintf("%x-%d", md5.Sum(o.md5s), len(o.sources)), uploadAttribute: u.id}
	if a := u.algorithm; a != nil {
		ofParts, ofBytes := o.checksums(a)
		if digests[a.attribute()] = ofParts; u.record.Attributes[typeName] == fullObject {
			digests[a.attribute()] = ofBytes
		}
	}
	for a, want := range wanted {
		if ofParts, ofBytes := o.checksums(a); want == "" || (want != ofBytes && want != ofParts && !strings.HasPrefix(ofParts, want+"-")) {
			return nil, badRequest("BadDigest", "the parts do not match %s%s; nothing was stored", checksumHeader, a.name)
		}
	}
	return digests, nil
}

func (c *call) completeUpload() error {
	var chosen []chosenPart
	// The checksum headers of this request describe the object, not the body.
	err := c.readDocument(nil, func(r io.Reader) (err error) {
		chosen, err = parseChosen(r)
		return err
	})
	if err != nil {
		return err
	}
	b, err := c.complete(chosen)
	if err != nil {
		// The client may be repeating a request whose answer was lost.
		id := c.query.Get("uploadId")
		if b, _ = c.lookUp(c.bucket, c.key, false); b == nil || id == "" || b.Attributes[uploadAttribute] != id {
			return err
		}
	}
	return c.reply("CompleteMultipartUploadResult", struct {
		Location, Bucket, Key, ETag string
		Checksums                   []field
	}{c.r.URL.EscapedPath(), c.bucket, c.key, etagOf(b), checksumFields(b.Attributes)})
}

func (c *call) complete(chosen []chosenPart) (*client.Block, error) {
	u, err := c.findUpload()
	if err != nil {
		return nil, err
	}
	o, err := c.assemble(u, chosen)
	if err != nil {
		return nil, err
	}
	attributes, err := c.digests(u, o)
	if err != nil {
		return nil, err
	}
	for _, name := range keptHeaders {
		if value := u.record.Attributes[name]; value != "" {
			attributes[name] = value
		}
	}
	to, err := c.writeTo(metadata{labels: u.record.Labels, attributes: attributes})
	if err != nil {
		return nil, err
	}
	to.Sources = o.sources
	blocks, err := c.store.EditBlocks(c.ctx, c.bucket, []client.Change{u.end(), to}, &client.EditOptions{DiscardParts: u.partsPrefix()})
	switch {
	case err == nil:
		return &blocks[1], nil
	case to.IfSeq != 0:
	case missingBlock(err):
		err = errNoUpload
	case errors.Is(err, client.ErrStaleVersion):
		err = badRequest("InvalidPart", "a part was uploaded again meanwhile; list the upload's parts")
	}
	return nil, err
}
