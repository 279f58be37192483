package token

import (
	"context"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/shape"
)

func create() *kit.Command {
	var (
		role, prefix string
		quiet        bool
	)
	return &kit.Command{
		Name: "create", Summary: "make a token, and show its secrets this once", Client: true,
		Details: "A read token reads and searches, a write token also changes streams, and an admin token does all.\n" +
			"Edge and fog tokens let any number of servers join. A fog token is worth as much as an admin token.",
		Example: "elfctl token create --role write --prefix plant/\nelfctl token create --role edge --quiet > edge.token",
		Flags: []*kit.Flag{
			kit.Choice(&role, "role", "what it allows", "read", "write", "admin", "edge", "fog").Required(),
			kit.String(&prefix, "prefix", "P", "allow only the streams whose names start so"),
			kit.Bool(&quiet, "quiet", "print only the token"),
		},
		Run: func(ctx context.Context, c *kit.Call) error {
			t, err := c.Client.CreateToken(ctx, client.Role(role), prefix)
			if err != nil {
				return err
			}
			if quiet && !c.JSON {
				return c.Printf("%s", t.Token)
			}
			fields := []string{"id", t.ID, "token", t.Token}
			if t.S3AccessKey != "" {
				fields = append(fields, "S3 access key", t.S3AccessKey, "S3 secret key", t.S3SecretKey)
			}
			return c.Print(shape.Credentials(t), fields...)
		},
	}
}
