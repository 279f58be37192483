package recovery

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/elfstore/elfstore/fog/internal/census"
	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// headStart puts the successor's clock beyond every stamp of the lost catalog,
// on edges that are away too, so that its drops apply to their copies.
const headStart = 365 * 24 * time.Hour

// rebuild fills one successor.
type rebuild struct {
	*Recovery
	census          *census.Census
	lost, successor model.ID
	reply           *proto.RecoverReply

	copiedAt model.Stamp // the clock of the surviving replica, if there is one
	streams  map[model.ID]*stream

	batch       []proto.Imported
	batchStream *stream
	batchBytes  int
	checkpoints []proto.ImportedCheckpoint // go with the next batch
}

type stream struct {
	model.Stream
	copied  bool // it is in the surviving replica
	newest  model.ContentID
	claimed bool
}

func (b *rebuild) run(ctx context.Context) error {
	b.streams = map[model.ID]*stream{}
	survivor := b.findSurvivor(ctx)
	latest := b.copiedAt
	fromEdges := map[model.ID]*stream{}
	err := b.eachFound(ctx, func(f *found) error {
		d := f.desc
		latest = max(latest, d.Stamp)
		// A bound that was since lifted must not start deleting.
		d.Settings.MaxAge, d.Settings.MaxBytes = 0, 0
		// A copy that repair has made may know a newer policy than newer content does.
		if seen := fromEdges[d.Stream]; seen != nil && seen.Settings.Policy.Revision > d.Settings.Policy.Revision {
			d.Settings.Policy = seen.Settings.Policy
		}
		fromEdges[d.Stream] = &stream{Stream: model.Stream{ID: d.Stream, Name: d.StreamName, Settings: d.Settings, Version: 1}, newest: d.Content}
		return nil
	})
	if err != nil {
		return err
	}
	if b.Directory.Roster().Current(b.lost) == b.lost {
		if err := b.setClock(ctx, latest); err != nil {
			return err
		}
	}
	if survivor != "" {
		if err := b.importCopy(ctx, survivor); err != nil {
			return err
		}
	}
	b.chooseStreams(fromEdges)

	// Blocks whose order is known go first, so that guesses take no number of theirs.
	for _, confirmed := range [...]bool{true, false} {
		err := b.eachFound(ctx, func(f *found) error {
			if s := b.streams[f.desc.Stream]; s != nil && f.desc.Part == "" && (f.mark != nil) == confirmed {
				return b.add(ctx, s, b.imported(s, f))
			}
			return nil
		})
		if err = errors.Join(err, b.flush(ctx)); err != nil {
			return err
		}
	}
	return b.importParts(ctx)
}

// setClock runs before the successor holds anything, since a later jump would age
// its blocks.
func (b *rebuild) setClock(ctx context.Context, latest model.Stamp) error {
	start := latest.Add(headStart)
	if latest == 0 {
		start = latest.Add(20 * headStart) // nothing says how long the lost one ran
	}
	req := &proto.ProposeRequest{Catalog: b.successor, Command: proto.Command{Now: start, Import: new(proto.Import)}}
	_, err := directory.AskLeader(ctx, b.Directory, b.successor, proto.Propose, req)
	return err
}

// chooseStreams adds the streams that only the edges know. Of those that shared a
// name the newest is taken, as the others must have been dropped. So was one that
// the surviving replica is recent enough to know, but does not.
func (b *rebuild) chooseStreams(fromEdges map[model.ID]*stream) {
	byName := map[string]*stream{}
	for id, s := range fromEdges {
		if rival := byName[s.Name]; b.streams[id] == nil && s.newest.Stamp() > b.copiedAt && (rival == nil || rival.newest.Compare(s.newest) < 0) {
			byName[s.Name] = s
		}
	}
	for _, s := range byName {
		b.streams[s.ID] = s
	}
	if len(byName) > 0 {
		b.caveat("streams rebuilt from the edges have no dynamic metadata and no retention bounds; set them again. Empty streams and checkpoints are gone")
		b.caveat("a rebuilt stream has the policy of its last write or repair; check it with elfctl stream show")
	}
}

func (b *rebuild) caveat(text string) {
	if !slices.Contains(b.reply.Caveats, text) {
		b.reply.Caveats = append(b.reply.Caveats, text)
	}
}

// findSurvivor returns the fog with the most recent replica of the lost catalog.
func (b *rebuild) findSurvivor(ctx context.Context) (fog string) {
	for _, holder := range b.census.Roster.Hosts(b.lost) {
		if b.census.Sites[holder] == nil {
			continue
		}
		page, err := proto.Export.Call(ctx, b.Directory.Bulk(holder), &proto.ExportRequest{Catalog: b.lost})
		if err == nil && page.Now > b.copiedAt {
			fog, b.copiedAt = holder, page.Now
		}
	}
	return fog
}

func (b *rebuild) importCopy(ctx context.Context, fog string) error {
	req := &proto.ExportRequest{Catalog: b.lost}
	for {
		page, err := proto.Export.Call(ctx, b.Directory.Bulk(fog), req)
		if err != nil {
			return err
		}
		if p := page.Page; p != nil {
			if b.streams[p.Stream.ID] == nil {
				b.streams[p.Stream.ID] = &stream{Stream: p.Stream, copied: true}
			}
			if p.Stream.Restoring != "" {
				b.caveat(fmt.Sprintf("stream %q was half restored to checkpoint %q; restore it again", p.Stream.Name, p.Stream.Restoring))
			}
			// A later run must not bring back one that has been deleted since the first.
			if b.Directory.Roster().Current(b.lost) == b.lost {
				b.checkpoints = p.Checkpoints
			}
			b.batchStream, b.batch = b.streams[p.Stream.ID], p.Blocks
			if err := b.flush(ctx); err != nil {
				return err
			}
		}
		if req.From = page.Next; len(req.From) == 0 {
			return nil
		}
	}
}

func (b *rebuild) imported(s *stream, f *found) proto.Imported {
	d := f.desc
	block := model.Block{ID: d.Block, SHA256: f.seal.SHA256, Labels: d.Labels, UnderProtected: !d.Settings.Protects(f.replicas)}
	switch now := b.Directory.Host.Clock.Wall().UnixNano(); {
	case f.mark != nil:
		block.Seq, block.Version, block.Span = f.mark.Seq, f.mark.Version, f.mark.Span
	case d.Span != nil:
		block.Span = *d.Span
	default:
		block.Span = model.Span{First: now, Last: now}
	}
	return proto.Imported{
		Block:    block,
		Extents:  []proto.Extent{{Content: d.Content, LengthBytes: f.seal.SizeBytes}},
		Contents: []proto.Content{{ID: d.Content, SizeBytes: f.seal.SizeBytes, Replicas: f.replicas}},
		// The surviving replica knew this block, so if it lacks it, it was deleted.
		IfPresent: s.copied && f.mark != nil && f.mark.Seq <= s.LastSeq,
	}
}

func (b *rebuild) add(ctx context.Context, s *stream, block proto.Imported) error {
	if s != b.batchStream || b.batchBytes >= proto.PageBytes {
		if err := b.flush(ctx); err != nil {
			return err
		}
	}
	b.batchStream, b.batch = s, append(b.batch, block)
	b.batchBytes += 2048 + 200*len(block.Contents[0].Replicas)
	for name, value := range block.Block.Labels {
		b.batchBytes += len(name) + len(value) + 6
	}
	return nil
}

func (b *rebuild) flush(ctx context.Context) error {
	s, blocks := b.batchStream, b.batch
	b.batchStream, b.batch, b.batchBytes = nil, nil, 0
	if s == nil {
		return nil
	}
	defer func() { b.checkpoints = nil }()
	result, err := b.propose(ctx, s, blocks)
	if errors.Is(err, model.Exists) {
		original := s.Name
		suffix := ".recovered-" + s.ID.String()
		s.Name, s.claimed = strings.ToValidUTF8(original[:min(len(original), model.MaxStreamNameBytes-len(suffix))], "")+suffix, false
		b.caveat(fmt.Sprintf("another stream is now named %q, so the recovered one is %q", original, s.Name))
		result, err = b.propose(ctx, s, blocks)
	}
	if err != nil {
		return err
	}
	if result.Stream != nil {
		b.reply.Streams++
	}
	for i, block := range result.Blocks {
		at := slices.IndexFunc(blocks, func(im proto.Imported) bool { return im.FirstContent() == result.Taken[i] })
		if blocks[at].IfUnused {
			if blocks[at].Block.Labels[model.RegionLabel] != "" {
				b.caveat("blocks that were written by ranges are back at their last whole version, if that was kept; the regions written since are under .parts/, labelled " + model.RegionLabel)
			}
			b.caveat("parts of composed blocks, such as large S3 objects, are now separate blocks under .parts/; join them or delete them")
		} else if blocks[at].Block.Seq == 0 {
			b.reply.Unconfirmed++
			b.Mover.Mark(blocks[at].Contents[0].Replicas, model.Mark{Content: result.Taken[i], Seq: block.Seq, Version: block.Version, Span: block.Span})
		}
	}
	b.reply.Blocks += result.Added
	return nil
}

func (b *rebuild) propose(ctx context.Context, s *stream, blocks []proto.Imported) (*proto.Result, error) {
	d := b.Directory
	if !s.claimed {
		amended, err := b.Registry.Amend(ctx, &proto.Amendment{Claim: &proto.Claim{Name: s.Name, Catalog: b.successor}})
		if err != nil {
			return nil, err
		}
		if bound := d.Roster().Current(amended.Catalog); bound != b.successor && bound != b.lost {
			return nil, model.Errorf(model.Conflict, "another stream is named %q", s.Name).Because(model.Exists)
		}
		s.claimed = true
	}
	req := &proto.ProposeRequest{Catalog: b.successor, Command: proto.Command{Import: &proto.Import{Stream: s.Stream, Blocks: blocks, Checkpoints: b.checkpoints}}}
	result, err := directory.AskLeader(ctx, d, b.successor, proto.Propose, req)
	if err == nil && result.Err != nil {
		err = result.Err
	}
	return result, err
}
