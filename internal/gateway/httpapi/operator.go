package httpapi

import (
	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/shape"
)

func operatorRoutes() []route {
	return []route{
		{method: "GET", path: "/v1/status", serve: status},
		{method: "POST", path: "/v1/scrub", params: "wait", serve: scrub},
		{method: "POST", path: "/v1/recover", params: "force", serve: recoverCatalogs},
		{method: "POST", path: "/v1/nodes/{node}/drain", serve: drainNode},
		{method: "POST", path: "/v1/nodes/{node}/resume", serve: resumeNode},
		{method: "DELETE", path: "/v1/nodes/{node}", params: "force", serve: removeNode},
	}
}

func status(r *request) error {
	s, err := r.client.Status(r.Context())
	return r.reply(shape.Status(s, true), err)
}

func scrub(r *request) error {
	options := &client.ScrubOptions{Wait: r.flag("wait")}
	if r.bad != nil {
		return r.bad
	}
	report, err := r.client.Scrub(r.Context(), options)
	return r.reply(shape.Scrub(report), err)
}

func recoverCatalogs(r *request) error {
	options := &client.RecoverOptions{Force: r.flag("force")}
	if r.bad != nil {
		return r.bad
	}
	report, err := r.client.Recover(r.Context(), options)
	return r.reply(shape.Recovery(report), err)
}

func drainNode(r *request) error {
	report, err := r.client.DrainNode(r.Context(), r.PathValue("node"))
	state := "drained"
	if report.Remaining > 0 {
		state = "draining"
	}
	return r.reply(shape.Node(r.PathValue("node"), report, state), err)
}

func resumeNode(r *request) error {
	report, err := r.client.ResumeNode(r.Context(), r.PathValue("node"))
	return r.reply(shape.Node(r.PathValue("node"), report, "resumed"), err)
}

func removeNode(r *request) error {
	options := &client.RemoveNodeOptions{Force: r.flag("force")}
	if r.bad != nil {
		return r.bad
	}
	report, err := r.client.RemoveNode(r.Context(), r.PathValue("node"), options)
	state := "removed"
	if report.Kind == "fog" && report.Remaining > 0 {
		state = "removing"
	}
	return r.reply(shape.Node(r.PathValue("node"), report, state), err)
}
