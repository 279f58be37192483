package httpapi

import (
	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/shape"
)

func tokenRoutes() []route {
	return []route{
		{method: "GET", path: "/v1/whoami", serve: whoami},
		{method: "GET", path: "/v1/tokens", serve: listTokens},
		{method: "POST", path: "/v1/tokens", serve: createToken},
		{method: "DELETE", path: "/v1/tokens/{token}", serve: revokeToken},
	}
}

func whoami(r *request) error {
	identity, err := r.client.Whoami(r.Context())
	return r.reply(shape.Identity(identity), err)
}

func listTokens(r *request) error {
	tokens, err := r.client.ListTokens(r.Context())
	page := pageJSON{Items: []any{}}
	for _, t := range tokens {
		page.Items = append(page.Items, shape.Token(t))
	}
	return r.reply(page, err)
}

type grantJSON struct {
	Role   client.Role `json:"role"`
	Prefix string      `json:"prefix"`
}

func createToken(r *request) error {
	var body grantJSON
	if err := r.decode(&body); err != nil {
		return err
	}
	credentials, err := r.client.CreateToken(r.Context(), body.Role, body.Prefix)
	return r.reply(shape.Credentials(credentials), err)
}

func revokeToken(r *request) error {
	id := r.PathValue("token")
	return r.reply(map[string]string{"id": id}, r.client.RevokeToken(r.Context(), id))
}
