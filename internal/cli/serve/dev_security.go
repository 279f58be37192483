package serve

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

// adminTokenPath is where the first fog keeps a token, which it renews if need be.
func (d *devFederation) adminTokenPath() string { return filepath.Join(d.dir, "fog-1", "admin.token") }

// admin returns a client of a running fog, with every right.
func (d *devFederation) admin(addr string) (*client.Client, error) {
	cfg := client.Config{Fogs: []string{addr}, Insecure: d.template.Insecure}
	if d.fogs[0].Secured() {
		text, err := os.ReadFile(d.adminTokenPath())
		if err != nil {
			return nil, kit.FileError("read", d.adminTokenPath(), err)
		}
		cfg.Token = string(text)
	}
	return client.New(cfg)
}

// joinToken returns a token for new nodes, or none if the federation is open.
func (d *devFederation) joinToken(ctx context.Context, role client.Role) (string, error) {
	if t, ok := d.joinTokens[role]; ok || !d.fogs[0].Secured() {
		return t.Token, nil
	}
	c, err := d.admin(d.addrs()[0])
	if err != nil {
		return "", err
	}
	defer c.Close()
	t, err := c.CreateToken(ctx, role, "")
	if err == nil {
		d.joinTokens[role] = t
	}
	return t.Token, err
}

// revokeJoinTokens is for when every node has joined.
func (d *devFederation) revokeJoinTokens(ctx context.Context) error {
	if len(d.joinTokens) == 0 {
		return nil
	}
	c, err := d.admin(d.addrs()[0])
	if err != nil {
		return err
	}
	defer c.Close()
	for _, t := range d.joinTokens {
		err = errors.Join(err, c.RevokeToken(ctx, t.ID))
	}
	return err
}
