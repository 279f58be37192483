package shape

import (
	"time"

	"github.com/elfstore/elfstore/client"
)

type createdJSON struct {
	ID          string `json:"id"`
	Token       string `json:"token"`
	S3AccessKey string `json:"s3_access_key"`
	S3SecretKey string `json:"s3_secret_key"`
}

// Credentials is a new token with its secrets.
func Credentials(t client.Credentials) any { return createdJSON(t) }

type tokenJSON struct {
	ID      string      `json:"id"`
	Role    client.Role `json:"role"`
	Prefix  string      `json:"prefix"`
	Created time.Time   `json:"created"`
}

// Token describes a token.
func Token(t client.Token) any { return tokenJSON(t) }

// Identity says what a caller may do.
func Identity(i client.Identity) any {
	return map[string]any{"secured": i.Secured, "id": i.TokenID, "role": i.Role, "prefix": i.Prefix}
}
