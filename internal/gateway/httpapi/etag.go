package httpapi

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

// etag names one version of one block for good, even if its id or its stream's
// name is used again.
func etag(b client.Block) string { return fmt.Sprintf(`"%s-%d-%d"`, b.StreamID, b.Seq, b.Version) }

// lists reports whether the value of an If-Match or If-None-Match holds a tag.
func lists(values []string, tag string, allowWeak bool) bool {
	for entry := range strings.SplitSeq(strings.Join(values, ","), ",") {
		if entry = strings.TrimSpace(entry); entry == "*" || entry == tag || (allowWeak && entry == "W/"+tag) {
			return true
		}
	}
	return false
}

func errChanged(id string) error {
	return withStatus(http.StatusPreconditionFailed,
		model.Errorf(model.Conflict, "block %q does not have that ETag; read it again", id).Because(model.StaleVersion))
}

// versionToMatch turns a write's If-Match into what the catalog is to test at the
// commit. That is not tested here, so that a repeat of a change under its
// Idempotency-Key gets the first answer. A write that could create the block needs
// something to test even for *.
func (r *request) versionToMatch(given uint64, mayCreate bool) (seq, version uint64, err error) {
	values, id := r.Header.Values("If-Match"), r.PathValue("id")
	switch {
	case len(values) == 0:
		return 0, given, nil
	case given != 0:
		return 0, 0, invalid("both If-Match and if_version are given; keep one")
	case len(values) > 1 || strings.Contains(values[0], ","):
		return 0, 0, invalid("a write takes one ETag in If-Match")
	case values[0] == "*" && !mayCreate:
		return 0, 0, nil
	case values[0] == "*":
		b, err := r.client.StatBlock(r.Context(), r.stream(), id)
		return b.Seq, 0, r.asPrecondition(err)
	}
	s, err := r.client.GetStreamMeta(r.Context(), r.stream(), &client.MetaOptions{Latest: true})
	if err != nil {
		return 0, 0, err
	}
	if _, err := fmt.Sscanf(values[0], `"`+s.ID+`-%d-%d"`, &seq, &version); err != nil || seq == 0 || version == 0 {
		return 0, 0, errChanged(id)
	}
	return seq, version, nil
}
