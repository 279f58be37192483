package registry

import (
	"slices"
	"strings"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// maxProfileBytes keeps the roster, which every fog copies, small.
const maxProfileBytes = 256 << 10

func changeProfile(r *proto.Roster, change *proto.ProfileChange) error {
	profile := change.Profile
	r.Profiles = slices.DeleteFunc(r.Profiles, func(p model.Profile) bool { return p.Name == profile.Name })
	if change.Delete {
		return nil
	}
	for _, other := range r.Profiles {
		if i := slices.IndexFunc(other.Prefixes, func(prefix string) bool { return slices.Contains(profile.Prefixes, prefix) }); i >= 0 {
			return model.Errorf(model.Conflict, "prefix %q belongs to profile %q; take it from that one first", other.Prefixes[i], other.Name)
		}
	}
	r.Profiles = append(r.Profiles, profile)
	slices.SortFunc(r.Profiles, func(a, b model.Profile) int { return strings.Compare(a.Name, b.Name) })
	encoded, err := codec.Marshal(r.Profiles)
	if len(encoded) > maxProfileBytes {
		return model.Errorf(model.Invalid, "the profiles would pass their limit of 256 KiB in all; delete some")
	}
	return err
}
