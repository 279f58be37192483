package front

import (
	"context"

	"github.com/elfstore/elfstore/internal/model"
)

// CatalogOf lets the fog's other parts share the cache of stream names.
func (f *Front) CatalogOf(ctx context.Context, stream string) (model.ID, error) {
	return f.catalogOf(ctx, stream)
}
