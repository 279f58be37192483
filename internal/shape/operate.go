package shape

import (
	"github.com/elfstore/elfstore/client"
)

// Scrub counts what a scrub found.
func Scrub(r client.ScrubReport) any {
	return map[string]any{"checked": r.Checked, "corrupt": r.Corrupt, "repaired": r.Repaired, "unreached": array(r.Unreached)}
}

// Recovery says what was rebuilt.
func Recovery(r client.RecoverReport) any {
	return map[string]any{
		"catalogs": r.Catalogs, "streams": r.Streams, "blocks": r.Blocks, "unconfirmed": r.Unconfirmed, "caveats": array(r.Caveats),
	}
}

// Node says how far a drain or a removal has got.
func Node(id string, r client.NodeReport, state string) any {
	return map[string]any{"id": id, "kind": r.Kind, "state": state, "remaining": r.Remaining}
}
