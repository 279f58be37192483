package steward

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// profiles are the newest that the registry will give, or else this fog's copy.
func (s *Steward) profiles(ctx context.Context) []model.Profile {
	_ = s.Registry.Refresh(ctx, s.Directory.Brief())
	return s.Directory.Roster().Profiles
}

func named(profiles []model.Profile, name string) (model.Policy, error) {
	i := slices.IndexFunc(profiles, func(p model.Profile) bool { return p.Name == name })
	if i < 0 {
		return model.Policy{}, model.Errorf(model.NotFound, "there is no profile %q; see elfctl profile list", name)
	}
	return profiles[i].Policy, nil
}

// expand lays a policy over the profile that it names, and forgets whatever only
// the store may set.
func (s *Steward) expand(ctx context.Context, p model.Policy) (_ model.Policy, err error) {
	var base model.Policy
	if p.Sites = nil; p.Profile != "" {
		base, err = named(s.profiles(ctx), p.Profile)
	}
	return p.Over(base), cmp.Or(p.Validate(), err)
}

// inherited returns the defaults for a new stream: the profiles of its name's
// prefixes, each over those of the shorter ones.
func inherited(profiles []model.Profile, stream string) (policy model.Policy) {
	var matches []model.Profile
	for _, p := range profiles {
		for _, prefix := range p.Prefixes {
			if strings.HasPrefix(stream, prefix) {
				p.Policy.Profile = p.Name
				matches = append(matches, model.Profile{Name: prefix, Policy: p.Policy})
			}
		}
	}
	slices.SortFunc(matches, func(a, b model.Profile) int { return len(a.Name) - len(b.Name) })
	for _, p := range matches {
		policy = p.Policy.Over(policy)
	}
	return policy
}

func (s *Steward) setProfile(ctx context.Context, req *proto.ProfileChange) (_ *model.Profile, err error) {
	profile := &req.Profile
	if req.Delete {
		_, err = named(s.profiles(ctx), profile.Name)
	} else if profile.Policy, err = s.expand(ctx, profile.Policy); err == nil {
		profile.Policy.Profile, err = "", profile.Validate()
	}
	if err == nil {
		_, err = s.Registry.Amend(ctx, &proto.Amendment{Profile: req})
	}
	return profile, err
}
