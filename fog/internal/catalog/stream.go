package catalog

import (
	"maps"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func (t *txn) createStream(c *proto.Create, result *proto.Result) error {
	req := &c.Request
	s, err := t.named(req.Name)
	if err != nil {
		s = t.addStream(&model.Stream{ID: c.ID, Name: req.Name, Settings: req.Settings, Meta: req.Meta, Version: 1})
	}
	result.Stream = t.describeNow(s)
	// Metadata that has since been updated says nothing of how it was created.
	if !s.Settings.Equal(req.Settings) || (s.Version == 1 && len(req.Meta) > 0 && !maps.Equal(result.Stream.Meta, req.Meta)) {
		return model.Errorf(model.Conflict, "stream %q exists with other settings; use it as it is, or choose another name", req.Name).Because(model.Exists)
	}
	return nil
}

func (t *txn) addStream(from *model.Stream) *streamRecord {
	s := &streamRecord{ID: from.ID, Name: from.Name, Settings: from.Settings, Version: from.Version}
	t.touch(s)
	t.reschedule(s)
	t.set(table(tableName).text(s.Name), key{}.id(s.ID))
	if len(from.Meta) > 0 {
		t.put(table(tableMeta).id(s.ID), from.Meta)
	}
	t.schedule(s)
	t.govern(s)
	t.header.Streams++
	streamTerms(s, func(name, value string) { t.effects.terms = append(t.effects.terms, term{name, value}) })
	return s
}

func (t *txn) updateStream(req *proto.UpdateStreamRequest, result *proto.Result) error {
	s, err := t.named(req.Name)
	if err != nil {
		return err
	}
	changesMeta := len(req.Meta)+len(req.Remove) > 0
	if (changesMeta || req.IfVersion != 0) && req.IfVersion != s.Version {
		return model.Errorf(model.Conflict, "stream %q is at version %d, not %d; read its latest metadata and try again",
			s.Name, s.Version, req.IfVersion).Because(model.StaleVersion)
	}
	policy, err := t.revise(s, req.Policy)
	if err != nil {
		return err
	}
	if changesMeta {
		meta := map[string]string{}
		t.get(table(tableMeta).id(s.ID), &meta)
		maps.Copy(meta, req.Meta)
		for _, name := range req.Remove {
			delete(meta, name)
		}
		// Each part was checked on entry, so only the total can fail here.
		if err := model.ValidMeta(meta); err != nil {
			return err
		}
		t.put(table(tableMeta).id(s.ID), meta)
		s.Version++
	}
	if req.MaxAge != nil {
		s.Settings.MaxAge = *req.MaxAge
	}
	if req.MaxBytes != nil {
		s.Settings.MaxBytes = *req.MaxBytes
	}
	if req.CheckpointKeep != nil {
		s.Settings.CheckpointKeep = *req.CheckpointKeep
	}
	if every := req.CheckpointEvery; every != nil && *every != s.Settings.CheckpointEvery {
		s.Settings.CheckpointEvery = *every
		t.reschedule(s)
	}
	s.Settings.Policy = policy
	t.touch(s)
	t.schedule(s)
	t.govern(s)
	result.Stream = t.describeNow(s)
	return nil
}

// dropStream frees the name at once. The blocks go by sweeps, as there may be
// millions.
func (t *txn) dropStream(req *proto.DropStreamRequest) error {
	name := req.Name
	s, err := t.named(name)
	if err != nil {
		return err
	}
	if req.IfEmpty && s.Blocks > 0 {
		return model.Errorf(model.Conflict, "stream %q still has %d blocks; delete them first", name, s.Blocks)
	}
	if n := s.History.ByHand + s.History.Scheduled; req.IfEmpty && n > 0 {
		return model.Errorf(model.Conflict, "stream %q still has %d checkpoints; delete them first", name, n)
	}
	s.Dropped = true
	t.dropCheckpoints(s)
	t.prune(s)
	t.touch(s)
	t.delete(table(tableName).text(name))
	t.header.Streams--
	t.header.Blocks -= s.Blocks
	t.header.Bytes -= s.Bytes
	t.effects.deletes++
	t.schedule(s)
	t.govern(s)
	t.sweep(s, sweepBatch)
	return nil
}

// describeNow is describe for a stream that this batch may have written to.
func (t *txn) describeNow(s *streamRecord) *model.Stream {
	t.flushZones()
	return t.describe(s)
}

// Stream describes the stream with a name.
func (v *View) Stream(name string) (*model.Stream, error) {
	s, err := v.named(name)
	if err != nil {
		return nil, err
	}
	return v.describe(s), nil
}

func (v *View) describe(s *streamRecord) *model.Stream {
	info := &model.Stream{
		ID: s.ID, Name: s.Name, Settings: s.Settings, Version: s.Version,
		Blocks: s.Blocks, Bytes: s.Bytes, LastSeq: s.LastSeq,
	}
	if r := s.History.Restore; r != nil {
		info.Restoring = r.Name
	}
	v.get(table(tableMeta).id(s.ID), &info.Meta)
	if s.Blocks > 0 {
		info.Span = v.spanUnder(zoneTable(topShift).id(s.ID))
		v.scan(table(tableSeq).id(s.ID), key{}.num(s.SeqFloor), func(k, _ []byte) bool {
			info.FirstSeq = lastNumber(k)
			return false
		})
	}
	return info
}

// Settings returns the settings of the stream with an id. It reports false for a
// stream that has been dropped.
func (v *View) Settings(id model.ID) (model.Settings, bool) {
	s := v.stream(id)
	if s == nil || s.Dropped {
		return model.Settings{}, false
	}
	return s.Settings, true
}

// FindStreams returns a page of the streams whose labels match, by name.
func (v *View) FindStreams(labels model.Selector, from []byte, limit int) *proto.Matches {
	page, steps := new(proto.Matches), 0
	v.scan(table(tableName), from, func(k, value []byte) bool {
		if steps++; steps > stepsPerPage || len(page.Streams) >= limit || page.WeightBytes >= proto.PageBytes {
			page.Next = key(k[1:]).clone()
			return false
		}
		s := v.stream(model.ID(number(value)))
		if s == nil {
			v.inconsistent("stream")
		} else if labels.Matches(s.Settings.Labels) {
			info := v.describe(s)
			page.Streams = append(page.Streams, *info)
			page.WeightBytes += 256 + len(info.Name) + weigh(info.Meta) + weigh(info.Settings.Labels) + weighPolicy(&info.Settings.Policy)
		}
		return true
	})
	return page
}

func weigh(pairs map[string]string) (sizeBytes int) {
	for name, value := range pairs {
		sizeBytes += len(name) + len(value) + 6
	}
	return sizeBytes
}
