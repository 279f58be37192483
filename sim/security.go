package sim

import (
	"context"
	"path/filepath"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/disk"
)

// Token returns the admin, fog or edge token that the federation's own clients
// and nodes use. It is empty unless the federation is Secure.
func (f *Federation) Token(role client.Role) string {
	token, _ := f.tokens.Load(role)
	text, _ := token.(string)
	return text
}

// makeTokens reads the founder's admin token, and with it makes the nodes'.
func (f *Federation) makeTokens(ctx context.Context) error {
	if !f.opts.Secure || f.Token(client.RoleAdmin) != "" {
		return nil
	}
	founder, fsys := f.Fogs()[0], disk.OrReal(nil)
	if founder.disk != nil {
		fsys = founder.disk.FS()
	}
	text, err := disk.ReadFile(fsys, filepath.Join(founder.dir, "admin.token"))
	if err != nil {
		return err
	}
	f.tokens.Store(client.RoleAdmin, strings.TrimSpace(string(text)))
	c, err := client.New(client.Config{Fogs: []string{founder.Addr()}, Token: string(text), Host: founder.loopback()})
	if err != nil {
		return err
	}
	defer c.Close()
	for _, role := range []client.Role{client.RoleFog, client.RoleEdge} {
		made, err := c.CreateToken(ctx, role, "")
		if err != nil {
			return err
		}
		f.tokens.Store(role, made.Token)
	}
	return nil
}
