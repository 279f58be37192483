package s3

import (
	"cmp"
	"encoding/xml"
	"io"
	"net/http"
	"time"
)

const (
	namespace        = "http://s3.amazonaws.com/doc/2006-03-01/"
	maxDocumentBytes = 4 << 20
	maxDepth         = 8
)

// field is an element whose name is known only at run time.
type field struct {
	XMLName xml.Name
	Value   string `xml:",chardata"`
}

func timestamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

func (c *call) reply(root string, document any) error {
	c.writeXML(http.StatusOK, xml.Name{Space: namespace, Local: root}, document)
	return nil
}

// writeXML ignores errors: they mean that the client has gone.
func (c *call) writeXML(status int, root xml.Name, document any) {
	c.w.Header().Set("Content-Type", "application/xml")
	c.w.WriteHeader(status)
	_, _ = io.WriteString(c.w, xml.Header)
	_ = xml.NewEncoder(c.w).EncodeElement(document, xml.StartElement{Name: root})
}

// readDocument passes the body to parse, and then holds it to its checksums.
func (c *call) readDocument(headers http.Header, parse func(io.Reader) error) error {
	b, err := c.openBody(headers, nil)
	if err != nil {
		return err
	}
	limited := &io.LimitedReader{R: b, N: maxDocumentBytes + 1}
	parseErr := parse(limited)
	if _, err = io.Copy(io.Discard, limited); limited.N == 0 {
		return badRequest("MaxMessageLengthExceeded", "the request's document is larger than 4 MiB")
	}
	return cmp.Or(err, parseErr)
}

// maxFields bounds the children of one item.
const maxFields = 16

// parseItems calls visit for each child of the root, with its own text under the
// empty name and that of its children under theirs. Unlike xml.Unmarshal, it holds
// one child at a time and bounds the depth.
func parseItems(r io.Reader, root string, visit func(name string, fields map[string]string) error) error {
	malformed := badRequest("MalformedXML", "the body is not a well-formed %s document", root)
	decoder, fields := xml.NewDecoder(r), map[string]string{}
	var text []byte
	for depth := 0; ; {
		token, err := decoder.Token()
		if err != nil {
			return malformed
		}
		switch t := token.(type) {
		case xml.StartElement:
			if depth, text = depth+1, text[:0]; depth > maxDepth || (depth == 1 && t.Name.Local != root) || len(fields) > maxFields {
				return malformed
			}
		case xml.CharData:
			text = append(text, t...)
		case xml.EndElement:
			switch depth--; depth {
			case 0:
				return nil
			case 1:
				fields[""] = string(text)
				if err := visit(t.Name.Local, fields); err != nil {
					return err
				}
				fields = map[string]string{}
			case 2:
				fields[t.Name.Local] = string(text)
			}
			text = text[:0]
		}
	}
}
