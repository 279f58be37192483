package policy

import (
	"context"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/shape"
)

// Profile is the "elfctl profile" family.
func Profile() *kit.Command {
	return &kit.Command{
		Name: "profile", Summary: "set, list and delete named policies",
		Details:     "A stream copies a profile's terms when it takes it, and does not follow later changes.",
		Subcommands: []*kit.Command{profileSet(), profileList(), profileDelete()},
	}
}

func profileSet() *kit.Command {
	var p client.Profile
	return &kit.Command{
		Name: "set", Args: "NAME", Summary: "create or replace a profile", Client: true,
		Example: "elfctl profile set gdpr --require region=eu --prefer disk=ssd --prefix patients/",
		Flags:   append(Flags(&p.Policy), kit.Strings(&p.Prefixes, "prefix", "TEXT", "make it the default of new streams whose names start with this")),
		Run: func(ctx context.Context, c *kit.Call) error {
			p.Name = c.Args[0]
			stored, err := c.Client.SetProfile(ctx, p)
			if err != nil {
				return err
			}
			return c.Print(shape.Profile(stored), "name", stored.Name, "prefixes", strings.Join(stored.Prefixes, ", "), "policy", Format(stored.Policy))
		},
	}
}

func profileList() *kit.Command {
	view := kit.View[client.Profile]{
		JSON: shape.Profile, Header: []string{"NAME", "PREFIXES", "POLICY"}, None: "no profiles; make one with elfctl profile set",
		Row: func(p client.Profile) []string {
			return []string{p.Name, strings.Join(p.Prefixes, ","), Format(p.Policy)}
		},
	}
	return &kit.Command{
		Name: "list", Args: "[NAME]", Summary: "list the profiles, or one of them", Client: true,
		Example: "elfctl profile list",
		Run: func(ctx context.Context, c *kit.Call) error {
			profiles, err := c.Client.ListProfiles(ctx)
			return kit.PrintList(c, view, func(yield func(client.Profile, error) bool) {
				found := len(c.Args) == 0
				for _, p := range profiles {
					if len(c.Args) == 0 || p.Name == c.Args[0] {
						if found = true; !yield(p, nil) {
							return
						}
					}
				}
				if err == nil && !found {
					err = model.Errorf(model.NotFound, "there is no profile %q; see elfctl profile list", c.Args[0])
				}
				if err != nil {
					yield(client.Profile{}, err)
				}
			})
		},
	}
}

func profileDelete() *kit.Command {
	return &kit.Command{
		Name: "delete", Args: "NAME", Summary: "delete a profile; its streams keep their policies", Client: true,
		Example: "elfctl profile delete gdpr",
		Run: func(ctx context.Context, c *kit.Call) error {
			if err := c.Client.DeleteProfile(ctx, c.Args[0]); err != nil {
				return err
			}
			return c.Done(map[string]any{"name": c.Args[0], "deleted": true}, "deleted profile %s", c.Args[0])
		},
	}
}
