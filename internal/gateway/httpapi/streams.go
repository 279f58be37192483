package httpapi

import (
	"cmp"
	"math"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/shape"
)

func streamRoutes() []route {
	return []route{
		{method: "PUT", path: "/v1/streams/{stream}", serve: createStream},
		{method: "GET", path: "/v1/streams/{stream}", params: "latest", serve: showStream},
		{method: "PATCH", path: "/v1/streams/{stream}", serve: updateStream},
		{method: "DELETE", path: "/v1/streams/{stream}", params: "if_empty", serve: dropStream},
	}
}

func createStream(r *request) error {
	var body shape.NewStream
	if err := r.decode(&body); err != nil {
		return err
	}
	maxAge, err := durationOf("max_age_seconds", body.MaxAgeSeconds)
	if err != nil {
		return err
	}
	settings := client.StreamSettings{
		MinReplicas: body.MinReplicas, MaxReplicas: body.MaxReplicas, Labels: body.Labels,
		AllowDegraded: body.AllowDegraded, StrictLeases: body.StrictLeases, MaxAge: maxAge, MaxBytes: body.MaxBytes, Policy: client.Policy(body.Policy),
	}
	settings.CheckpointKeep = body.CheckpointKeep
	if settings.CheckpointEvery, err = durationOf("checkpoint_every_seconds", body.CheckpointEverySeconds); err != nil {
		return err
	}
	if body.Reliability != nil {
		if settings.Reliability = *body.Reliability; settings.Reliability == 0 {
			return invalid("reliability 0 is not above 0 and below 1; leave it out for 0.99")
		}
	}
	s, err := r.client.CreateStream(r.Context(), r.stream(), &client.CreateOptions{Settings: settings, Meta: body.Meta, OpID: r.opID()})
	return r.reply(shape.Stream(s), err)
}

func showStream(r *request) error {
	options := &client.MetaOptions{Latest: r.flag("latest")}
	if r.bad != nil {
		return r.bad
	}
	s, err := r.client.GetStreamMeta(r.Context(), r.stream(), options)
	return r.reply(shape.Stream(s), err)
}

type updateJSON struct {
	Meta          map[string]*string `json:"meta"` // null removes a key
	IfVersion     uint64             `json:"if_version"`
	MaxAgeSeconds *float64           `json:"max_age_seconds"`
	MaxBytes      *int64             `json:"max_bytes"`
	Policy        *shape.Terms       `json:"policy"`
	Clear         []string           `json:"clear"`

	CheckpointEverySeconds *float64 `json:"checkpoint_every_seconds"`
	CheckpointKeep         *int     `json:"checkpoint_keep"`
}

func updateStream(r *request) error {
	var body updateJSON
	if err := r.decode(&body); err != nil {
		return err
	}
	update := client.StreamUpdate{Meta: map[string]string{}, IfVersion: body.IfVersion, MaxBytes: body.MaxBytes, OpID: r.opID()}
	if body.Policy != nil || len(body.Clear) > 0 {
		update.Policy = &client.PolicyChange{Clear: body.Clear, Set: client.Policy(*cmp.Or(body.Policy, new(shape.Terms)))}
	}
	for key, value := range body.Meta {
		if value == nil {
			update.Unset = append(update.Unset, key)
		} else {
			update.Meta[key] = *value
		}
	}
	if body.MaxAgeSeconds != nil {
		maxAge, err := durationOf("max_age_seconds", *body.MaxAgeSeconds)
		if err != nil {
			return err
		}
		update.MaxAge = &maxAge
	}
	if update.CheckpointKeep = body.CheckpointKeep; body.CheckpointEverySeconds != nil {
		every, err := durationOf("checkpoint_every_seconds", *body.CheckpointEverySeconds)
		if err != nil {
			return err
		}
		update.CheckpointEvery = &every
	}
	s, err := r.client.UpdateStreamMeta(r.Context(), r.stream(), update)
	return r.reply(shape.Stream(s), err)
}

func dropStream(r *request) error {
	drop := r.client.DropStream
	if r.flag("if_empty") {
		drop = r.client.DropEmptyStream
	}
	if r.bad != nil {
		return r.bad
	}
	return r.reply(shape.Dropped(r.stream()), drop(r.Context(), r.stream()))
}

func durationOf(field string, seconds float64) (time.Duration, error) {
	if seconds < 0 || seconds > 9e9 {
		return 0, invalid("%s %v is outside 0 to 9e9; use 0 for none", field, seconds)
	}
	return time.Duration(math.Round(seconds * 1e9)), nil
}
