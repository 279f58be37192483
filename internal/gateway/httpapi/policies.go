package httpapi

import "github.com/elfstore/elfstore/internal/shape"

func policyRoutes() []route {
	return []route{
		{method: "GET", path: "/v1/profiles", serve: listProfiles},
		{method: "GET", path: "/v1/policy/check", serve: checkPolicies, slots: 2},
	}
}

func listProfiles(r *request) error {
	profiles, err := r.client.ListProfiles(r.Context())
	page := pageJSON{Items: []any{}}
	for _, p := range profiles {
		page.Items = append(page.Items, shape.Profile(p))
	}
	return r.reply(page, err)
}

func checkPolicies(r *request) error {
	report, err := r.client.CheckPolicies(r.Context())
	return r.reply(shape.PolicyReport(report), err)
}
