package httpapi

import (
	"math"
	"strconv"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/parse"
	"github.com/elfstore/elfstore/internal/shape"
)

func leaseRoutes() []route {
	return []route{
		{method: "POST", path: "/v1/streams/{stream}/leases", params: "for", serve: takeLease},
		{method: "PUT", path: "/v1/streams/{stream}/leases/{key}", params: "for", serve: takeLease},
		{method: "DELETE", path: "/v1/streams/{stream}/leases/{key}", serve: releaseLease},
		{method: "GET", path: "/v1/streams/{stream}/audit", params: "limit cursor", serve: audit, slots: 8},
	}
}

// takeLease opens a lease, or renews the one in the path.
func takeLease(r *request) (err error) {
	var lease client.Lease
	switch key, length := r.PathValue("key"), param(r, "for", parse.Duration); {
	case r.bad != nil:
		return r.bad
	case key == "":
		lease, err = r.client.OpenStream(r.Context(), r.stream(), length)
	default:
		lease, err = r.client.RenewLease(r.Context(), r.stream(), key, length)
	}
	return r.reply(shape.Lease(lease), err)
}

func releaseLease(r *request) error {
	key := r.PathValue("key")
	return r.reply(shape.Lease(client.Lease{Key: key}), r.client.ReleaseLease(r.Context(), r.stream(), key))
}

func audit(r *request) error {
	limit, last := r.limit(), uint64(0)
	if r.text("cursor") != "" {
		last = r.number("cursor", 0, math.MaxUint64)
	}
	if r.bad != nil {
		return r.bad
	}
	page := pageJSON{Items: []any{}}
	for entry, err := range r.client.AuditLog(r.Context(), r.stream(), &client.AuditOptions{AfterIndex: last}) {
		if err != nil {
			return err
		}
		if len(page.Items) == limit {
			page.Cursor = strconv.FormatUint(last, 10)
			break
		}
		page.Items, last = append(page.Items, shape.AuditEntry(entry)), entry.Index
	}
	return r.reply(page, nil)
}
