package mqtt

import (
	"bytes"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/valyala/fastjson"

	"github.com/elfstore/elfstore/internal/ingest/sheet"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/table"
)

// unmappedStream takes the messages whose topics give no valid stream name or labels.
const unmappedStream = "mqtt-unmapped"

var placeholder = regexp.MustCompile(`\{(topic|[1-9]\d?)\}`)

func validTemplate(template string) error {
	if strings.ContainsAny(placeholder.ReplaceAllString(template, ""), "{}") {
		return model.Errorf(model.Invalid, "%q has an unknown placeholder; use {topic}, or {1} for the topic's first level", template)
	}
	return nil
}

func validFilter(filter string) error {
	levels := strings.Split(filter, "/")
	for i, level := range levels {
		if filter == "" || (strings.ContainsAny(level, "+#") && level != "+" && (level != "#" || i < len(levels)-1)) {
			return model.Errorf(model.Invalid, "%q is not a topic filter; + stands for one whole level, and a last # for the rest", filter)
		}
	}
	return nil
}

func expand(template, topic string) string {
	levels := strings.Split(topic, "/")
	return placeholder.ReplaceAllStringFunc(template, func(match string) string {
		n, err := strconv.Atoi(match[1 : len(match)-1])
		if err != nil {
			return topic
		} else if n > len(levels) {
			return ""
		}
		return levels[n-1]
	})
}

// record is a message, ready to be a row.
type record struct {
	Stream string            `json:"s"`
	Labels map[string]string `json:"l"`
	Time   time.Time         `json:"t"`
	Object string            `json:"o"`
	// Nonce, in a journal's first record, sets it apart from one with the same messages.
	Nonce string `json:"n,omitempty"`
}

// recordOf makes any message a JSON object with its time and topic.
func (c *Config) recordOf(topic string, payload []byte, arrived time.Time) record {
	r := record{Stream: expand(c.Stream, topic), Labels: map[string]string{"topic": topic}, Time: arrived.UTC()}
	for name, template := range c.Labels {
		r.Labels[name] = expand(template, topic)
	}
	if model.ValidStreamName(r.Stream) != nil || model.Labels(r.Labels).Validate() != nil {
		r.Stream, r.Labels = unmappedStream, nil
	}
	var fields []byte
	var compact bytes.Buffer
	switch {
	case !utf8.Valid(payload):
		fields = append([]byte(`"base64":`), marshal(payload)...)
	case !isStorable(payload) || json.Compact(&compact, payload) != nil:
		fields = append([]byte(`"value":`), marshal(string(payload))...)
	case compact.Bytes()[0] != '{' || compact.Len() == 2:
		fields = append([]byte(`"value":`), compact.Bytes()...)
	default:
		if t, ok := sheet.ObjectTime(compact.Bytes(), c.Times); ok {
			r.Time = t
		}
		fields = ownFields(compact.Bytes())
	}
	r.Object = `{"time":` + string(marshal(r.Time)) + `,"topic":` + string(marshal(topic)) + "," + string(fields) + "}"
	return r
}

// isStorable reports whether JSON can still be parsed once it is nested in a row.
func isStorable(payload []byte) bool {
	_, err := fastjson.Parse("[[" + string(payload) + "]]")
	return err == nil
}

// ownFields returns an object's fields, with payload_ before the names that the row has taken.
func ownFields(object []byte) (fields []byte) {
	decoder := json.NewDecoder(bytes.NewReader(object))
	_, _ = decoder.Token() // the object is valid, so none of these fails
	for decoder.More() {
		token, _ := decoder.Token()
		key, _ := token.(string)
		if name := table.ColumnName(key); name == "time" || name == "topic" {
			key = "payload_" + key
		}
		var value json.RawMessage
		_ = decoder.Decode(&value)
		fields = append(append(append(append(fields, ','), marshal(key)...), ':'), value...)
	}
	return fields[1:]
}

func marshal(v any) []byte {
	text, _ := json.Marshal(v) // strings, bytes and times in range cannot fail
	return text
}
