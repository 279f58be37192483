package httpapi

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"math"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cater"
	"github.com/elfstore/elfstore/internal/model"
)

// A cluster is kept in the metadata of the stream placement/NAME, under one key,
// as JSON, gzipped, in base64. So it is replicated, every fog sees the same one,
// and tokens govern it.
const (
	clusterPrefix   = "placement/"
	clusterKey      = "cluster"
	maxClusterBytes = 16 << 20
)

// placementRoutes are CATER's placement API, for other stores.
func placementRoutes() []route {
	const solvers = 2 // a request may run the optimiser
	return []route{
		{method: "POST", path: "/perform", params: "cluster", serve: performBody, slots: solvers},
		{method: "POST", path: "/v1/placement/perform", params: "cluster", serve: performBody, slots: solvers},
		{method: "GET", path: "/v1/placement/perform", params: "cluster application operation size replicas hardware conflict isolated stay", serve: performQuery, slots: solvers},
		{method: "GET", path: "/v1/placement/state", params: "cluster", serve: showCluster},
		{method: "PUT", path: "/v1/placement/state", params: "cluster", serve: setCluster},
	}
}

func (r *request) clusterStream() string { return clusterPrefix + cmp.Or(r.text("cluster"), "default") }

func performBody(r *request) error {
	var body struct {
		cater.Operation
		cater.Cluster
	}
	stream := r.clusterStream()
	if err := cmp.Or(r.bad, r.decode(&body)); err != nil {
		return err
	}
	if body.Nodes == nil {
		return performStored(r, stream, body.Operation, body.Apps)
	}
	// Stored needs fill in for those that the request leaves out, and nothing is stored.
	stored, _, err := loadCluster(r, stream)
	if err != nil && !errors.Is(err, client.ErrNotFound) {
		return err
	}
	maps.Copy(stored.Apps, body.Apps)
	outcome, err := cater.Cluster{Nodes: body.Nodes, Apps: stored.Apps}.Perform(r.Context(), body.Operation, cater.Options{})
	return r.reply(outcome, err)
}

// performQuery changes state on a GET, as the paper has it. So it refuses browsers,
// which any page can send there.
func performQuery(r *request) error {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "none" && site != "same-origin" {
		return model.Errorf(model.Denied, "a page of another site cannot change a placement; use POST from a program")
	}
	op := cater.Operation{Application: r.text("application"), Operation: r.text("operation"), Stay: r.flag("stay"), Needs: cater.Needs{
		Size: int64(r.number("size", 0, math.MaxInt64)), Replicas: int(r.number("replicas", 1, cater.MaxNodes)),
		Hardware: r.text("hardware"), Conflicts: r.query["conflict"], Isolated: r.flag("isolated"),
	}}
	stream := r.clusterStream()
	if r.bad != nil {
		return r.bad
	}
	return performStored(r, stream, op, nil)
}

func performStored(r *request, stream string, op cater.Operation, needs map[string]cater.Needs) error {
	if len(needs) > 0 {
		return invalid("applications goes with node_state; to store them, PUT /v1/placement/state")
	}
	for {
		cluster, version, err := loadCluster(r, stream)
		if err != nil {
			return err
		}
		outcome, err := cluster.Perform(r.Context(), op, cater.Options{})
		if err != nil {
			return err
		}
		if err := saveCluster(r, stream, outcome.Cluster, version); err == nil {
			return r.reply(outcome, nil)
		} else if !errors.Is(err, client.ErrStaleVersion) {
			return err
		}
	}
}

func showCluster(r *request) error {
	cluster, _, err := loadCluster(r, r.clusterStream())
	return r.reply(cluster, cmp.Or(r.bad, err))
}

func setCluster(r *request) error {
	cluster, stream := emptyCluster(), r.clusterStream()
	if err := cmp.Or(r.bad, r.decode(&cluster)); err != nil {
		return err
	}
	if err := cluster.Validate(); err != nil {
		return err
	}
	s, err := r.client.GetStreamMeta(r.Context(), stream, &client.MetaOptions{Latest: true})
	if errors.Is(err, client.ErrNotFound) {
		s, err = r.client.CreateStream(r.Context(), stream, nil)
	}
	if err == nil {
		err = saveCluster(r, stream, cluster, s.Version)
	}
	return r.reply(cluster, err)
}

func emptyCluster() cater.Cluster {
	return cater.Cluster{Nodes: map[string]cater.NodeState{}, Apps: map[string]cater.Needs{}}
}

func loadCluster(r *request, stream string) (cluster cater.Cluster, version uint64, err error) {
	cluster = emptyCluster()
	s, err := r.client.GetStreamMeta(r.Context(), stream, &client.MetaOptions{Latest: true})
	if errors.Is(err, client.ErrNotFound) || (err == nil && s.Meta[clusterKey] == "") {
		return cluster, 0, model.Errorf(model.NotFound, "no cluster is stored in %q; PUT one to /v1/placement/state, or send node_state", stream)
	} else if err != nil {
		return cluster, 0, err
	}
	text, err := gzip.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(s.Meta[clusterKey])))
	if err == nil {
		err = json.NewDecoder(io.LimitReader(text, maxClusterBytes)).Decode(&cluster)
	}
	if err != nil {
		return cluster, 0, model.Errorf(model.Conflict, "the metadata of stream %q is not a cluster (%w); PUT one to /v1/placement/state", stream, err)
	}
	if cluster.Apps == nil {
		cluster.Apps = emptyCluster().Apps
	}
	return cluster, s.Version, nil
}

func saveCluster(r *request, stream string, cluster cater.Cluster, version uint64) error {
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	if err := cmp.Or(json.NewEncoder(zip).Encode(cluster), zip.Close()); err != nil {
		return err
	}
	value := base64.StdEncoding.EncodeToString(packed.Bytes())
	if len(clusterKey)+len(value) > model.MaxMetaBytes {
		return invalid("the cluster is over the limit of 48 KiB, compressed, for one that is stored; send node_state with each request")
	}
	_, err := r.client.UpdateStreamMeta(r.Context(), stream, client.StreamUpdate{Meta: map[string]string{clusterKey: value}, IfVersion: version})
	return err
}
