package recovery

import (
	"context"
	"encoding/hex"
	"errors"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func (b *rebuild) importParts(ctx context.Context) error {
	err := b.eachFound(ctx, func(f *found) error {
		if s := b.streams[f.desc.Stream]; s != nil && f.desc.Part != "" {
			return b.add(ctx, s, asPart(b.imported(s, f), f.desc))
		}
		return nil
	})
	return errors.Join(err, b.flush(ctx))
}

// asPart files content that was staged under a name of its own. Only the lost
// catalog knew what it became part of, and leaving it out would delete it.
func asPart(im proto.Imported, d *model.Descriptor) proto.Imported {
	const prefix = ".parts/"
	suffix := "." + hex.EncodeToString(d.Content[:])
	name := d.Part[:min(len(d.Part), model.MaxBlockIDBytes-len(prefix)-len(suffix))]
	im.Block.ID = prefix + strings.ToValidUTF8(name, "") + suffix
	im.Block.Seq, im.Block.Version = 0, 0
	im.IfPresent, im.IfUnused = false, true
	return im
}
