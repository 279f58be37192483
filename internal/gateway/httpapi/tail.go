package httpapi

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/shape"
)

func tailRoutes() []route {
	return []route{
		{method: "GET", path: "/v1/streams/{stream}/tail", params: "after stream_id follow", serve: tail, slots: 256},
	}
}

// tail sends server-sent events. An event's id is the stream's id, a colon and
// a sequence number, so that a reader which reconnects names its place in full.
func tail(r *request) error {
	o := client.TailOptions{AfterSeq: r.number("after", 0, math.MaxUint64), StreamID: r.text("stream_id")}
	follow := r.flag("follow") || !r.query.Has("follow")
	if r.bad != nil {
		return r.bad
	}
	if last := r.Header.Get("Last-Event-ID"); last != "" {
		stream, seq, _ := strings.Cut(last, ":")
		after, err := strconv.ParseUint(seq, 10, 64)
		if err != nil || stream == "" {
			return invalid("Last-Event-ID %.40q is not an event's id; send one as it came, or use the parameter after", last)
		}
		o.StreamID, o.AfterSeq = stream, after
	}
	if o.StreamID == "" {
		s, err := r.client.GetStreamMeta(r.Context(), r.stream(), &client.MetaOptions{Latest: true})
		if err != nil {
			return err
		}
		o.StreamID = s.ID
	}
	// A place that cannot be resumed from gets a status, which stops a browser from
	// reconnecting for ever.
	for _, err := range r.client.Tail(r.Context(), r.stream(), &o) {
		if err != nil {
			return err
		}
		break
	}
	o.Follow = follow
	r.w.Header().Set("X-Accel-Buffering", "no")
	r.start(http.StatusOK, "text/event-stream")
	return r.relay(o)
}

func (r *request) relay(o client.TailOptions) error {
	ctx, cancel := context.WithCancel(r.Context())
	events := make(chan string)
	go func() {
		defer close(events)
		for b, err := range r.client.Tail(ctx, r.stream(), &o) {
			if err != nil {
				_, body := describe(err)
				events <- event("failure", body)
				return
			}
			events <- fmt.Sprintf("id: %s:%d\n", b.StreamID, b.Seq) + event("block", shape.Block(b))
		}
		events <- event("end", struct{}{})
	}()
	defer func() {
		cancel()
		for range events { // lets the sender finish
		}
	}()

	// Comments keep proxies from closing a quiet tail, and find a reader that is gone.
	keepAlive := time.NewTicker(r.config.Stall / 2)
	defer keepAlive.Stop()
	for text, open := fmt.Sprintf("retry: 1000\nid: %s:%d\n\n", o.StreamID, o.AfterSeq), true; open; {
		if _, err := io.WriteString(r.w, text); err != nil {
			return err
		}
		if err := r.w.Flush(); err != nil {
			return err
		}
		select {
		case text, open = <-events:
		case <-keepAlive.C:
			text = ":\n\n"
		}
	}
	return nil
}

func event(name string, v any) string {
	data, _ := json.Marshal(v) // strings, integers and times of the years that blocks can have
	return "event: " + name + "\ndata: " + string(data) + "\n\n"
}
