package policy

import (
	"slices"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/cli/kit"
	"github.com/elfstore/elfstore/internal/model"
)

// Flags makes the flags that give a policy's terms.
func Flags(p *client.Policy) []*kit.Flag {
	return []*kit.Flag{
		kit.String(&p.Tenant, "tenant", "T", "whose data it is"),
		Conditions(&p.Require, "require", "use only edges with this tag; also K>=N and the like"),
		Conditions(&p.Prefer, "prefer", "use edges with this tag if possible; the last is given up first"),
		kit.Strings(&p.AvoidTenants, "avoid-tenant", "T", "share no edge with this tenant"),
		kit.Bool(&p.Isolated, "isolated", "share no edge with any other stream"),
		kit.String(&p.Near, "near", "STREAM", "keep the data at the sites of this stream"),
		kit.String(&p.Site, "site", "FOG", "keep the first replica at this fog's site"),
		kit.Size(&p.ReserveBytes, "reserve", "keep this much room for each replica"),
		kit.Choice(&p.Strategy, "strategy", "spread the data, use the fewest edges, or use the fastest", model.Balanced, model.Pack, model.Fastest),
		kit.String(&p.Profile, "profile", "P", "take the terms that are not given from this profile"),
	}
}

// Conditions makes a repeated flag for conditions on tags.
func Conditions(dst *[]string, name, usage string) *kit.Flag {
	return kit.Strings(dst, name, "K=V", usage).Check(func(text string) error { return model.Condition(text).Validate() })
}

// ChangeFlags makes the flags that change a policy. Once they are parsed, change
// returns what they say, or nil if none was given.
func ChangeFlags() (flags []*kit.Flag, change func(*kit.Call) *client.PolicyChange) {
	var u client.PolicyChange
	flags = append(Flags(&u.Set), kit.Strings(&u.Clear, "clear", "TERM", "take out a policy flag by its name, require:TAG, avoid-tenant:T, or all"))
	return flags, func(c *kit.Call) *client.PolicyChange {
		if c.IsSet("isolated") && !u.Set.Isolated {
			u.Clear = append(u.Clear, "isolated")
		}
		if c.IsSet("reserve") && u.Set.ReserveBytes == 0 {
			u.Clear = append(u.Clear, "reserve")
		}
		if len(u.Clear) == 0 && Format(u.Set) == "" {
			return nil
		}
		return &u
	}
}

// Format writes a policy as the flags that would give it.
func Format(p client.Policy) string {
	var words []string
	add := func(flag string, values ...string) {
		for _, value := range slices.DeleteFunc(slices.Clone(values), func(v string) bool { return v == "" }) {
			words = append(words, flag+" "+value)
		}
	}
	add("tenant", p.Tenant)
	add("require", p.Require...)
	add("avoid-tenant", p.AvoidTenants...)
	if p.Isolated {
		words = append(words, "isolated")
	}
	if p.ReserveBytes > 0 {
		add("reserve", kit.FormatSize(p.ReserveBytes))
	}
	add("prefer", p.Prefer...)
	add("near", p.Near)
	add("site", p.Site)
	add("strategy", p.Strategy)
	add("profile", p.Profile)
	return strings.Join(words, ", ")
}
