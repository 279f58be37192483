package transfer

import (
	"cmp"
	"context"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/placement"
	"github.com/elfstore/elfstore/internal/proto"
)

// Hold has enough edges keep a place for a stream, beside those in have, that
// together they would protect a block. It returns the new ones, even on failure.
func (m *Mover) Hold(ctx context.Context, catalog, stream model.ID, settings model.Settings, have []model.Replica) (held []model.Replica, err error) {
	claim := settings.Policy.Claim(stream, catalog)
	claim.ReservedBytes = settings.Policy.ReserveBytes
	var refused []model.ID
	var cause error
	for range maxRounds {
		need := placement.Need{Stream: stream, Settings: settings, SizeBytes: claim.ReservedBytes, Have: slices.Concat(have, held), WriterFog: m.directory.Self}
		targets, unmet := m.Place(need, refused)
		if len(targets) == 0 || (unmet != nil && !settings.AllowDegraded) {
			if unmet != nil && cause != nil {
				return held, model.Errorf(model.Unavailable, "%w (%s)", unmet, cause.Error()).Because(model.AsError(unmet).Reason)
			}
			return held, unmet
		}
		for _, r := range targets {
			if err := m.Claim(ctx, &proto.ClaimRequest{Store: r.Store, Hold: &claim}); err != nil {
				refused, cause = append(refused, r.Store), err
			} else {
				held = append(held, r)
			}
		}
	}
	if settings.Protects(slices.Concat(have, held)) {
		return held, nil
	}
	return held, cmp.Or(cause, ctx.Err())
}

// Claim changes an edge's claims.
func (m *Mover) Claim(ctx context.Context, req *proto.ClaimRequest) error {
	ctx, cancel := context.WithTimeout(ctx, m.directory.Patience())
	defer cancel()
	_, err := Ask(ctx, m, model.Replica{Store: req.Store}, proto.ClaimEdge, req)
	return err
}
