package admin

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/elfstore/elfstore/fog/internal/census"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// judge says whether the data is safe, and if not, what to do.
func judge(c *census.Census, s *proto.StatusReply, seesAll bool) {
	var away, fogsDown []string
	edgesUp := 0
	for _, e := range s.Edges {
		if e.State == model.StateUp {
			edgesUp++
		} else if e.Replicas > 0 {
			away = append(away, e.ID)
		}
	}
	for _, fog := range s.Fogs {
		if fog.State != model.StateUp {
			fogsDown = append(fogsDown, fog.ID)
		}
	}
	var obstacle string
	for _, h := range c.Catalogs {
		obstacle = max(obstacle, h.Obstacle)
	}
	if obstacle != "" && !seesAll {
		obstacle = "run elfctl status with an admin token to see why"
	}

	switch {
	case len(s.Unreached) > 0:
		s.Verdict = fmt.Sprintf("UNKNOWN: the catalog of %s cannot be reached; restart or reconnect the fogs that are down, or run elfctl recover if their disks are gone",
			list(s.Unreached))
	case s.Unreadable > 0 && len(away) > 0:
		s.Verdict = fmt.Sprintf("NOT SAFE: %s cannot be read; bring back %s", blocks(s.Unreadable), list(away))
	case s.Unreadable > 0:
		s.Verdict = fmt.Sprintf("NOT SAFE: every copy of %s is damaged; put them again from their source, or delete them", blocks(s.Unreadable))
	case s.UnderProtected > 0 && obstacle != "":
		s.Verdict = fmt.Sprintf("AT RISK: %s below target, and repair is stuck: %s", blocks(s.UnderProtected), obstacle)
	case s.UnderProtected > 0 && len(away) > 0:
		s.Verdict = fmt.Sprintf("AT RISK: %s below target; bring back %s, or wait for repair, which elfctl node remove starts at once",
			blocks(s.UnderProtected), list(away))
	case s.UnderProtected > 0:
		s.Verdict = fmt.Sprintf("AT RISK: %s below target; wait for repair to finish", blocks(s.UnderProtected))
	case s.Blocks == 0:
		s.Safe, s.Verdict = true, "SAFE: no blocks are stored yet"
	default:
		s.Safe, s.Verdict = true, fmt.Sprintf("SAFE: every block meets its reliability target (%s)", blocks(s.Blocks))
	}

	warn := func(format string, args ...any) { s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...)) }
	switch {
	case len(s.Fogs) < 3:
		warn("with fewer than three fogs, the death of a fog stops its streams; join %s", english.Plural(3-len(s.Fogs), "more fog", "more fogs"))
	case len(fogsDown) > 0:
		warn("%s down, and the death of another in the same pool would stop its streams; restart, or remove with elfctl node remove", list(fogsDown))
	case !s.FogTolerant:
		warn("a catalog is still being copied to its buddies; until it is, the death of a fog may stop its streams")
	}
	if c.Registry == nil {
		warn("the registry cannot be reached, so joins, new streams and admin changes must wait")
	}
	if edgesUp == 0 {
		warn("no edge is up, so nothing can be stored; start some with elfctl edge")
	}
	for _, fog := range s.Fogs {
		site := c.Sites[fog.ID]
		if site != nil && site.LowOnSpace {
			warn("the disk of fog %s is nearly full; free space there", fog.ID)
		}
		if site != nil && len(site.Strangers) > 0 {
			warn("fog %s is refusing edges of another federation; if it was wiped, restart it empty with --join, or run elfctl recover if no other fog is left", fog.ID)
		}
	}
}

func blocks(n int64) string {
	if n == 1 {
		return "1 block"
	}
	return fmt.Sprintf("%d blocks", n)
}

func list(names []string) string {
	const most = 5
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
