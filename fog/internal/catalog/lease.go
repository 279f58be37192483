package catalog

import (
	"cmp"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// auditKept is how many entries each stream's audit log holds.
const auditKept = 100_000

func (l *lease) activeAt(now model.Stamp) bool { return l != nil && now < l.Expires }

func (l *lease) heldByAnother(stream string, now model.Stamp) error {
	return model.Errorf(model.Conflict, "stream %q is leased to %s for another %s; try again then",
		stream, l.Client, time.Duration(l.Expires-now).Round(time.Millisecond)).Because(model.LeaseLost)
}

func superseded(stream string) error {
	return model.Errorf(model.Conflict, "that lease on stream %q was released, superseded or never given; open a new one", stream).Because(model.LeaseLost)
}

// admitWriter applies the lease rules to a write that presents a key, or none.
// An expired lease that nobody has taken since is still good. A stream that is
// being restored admits no writer.
func (s *streamRecord) admitWriter(key string, now model.Stamp) error {
	switch {
	case s.History.Restore != nil:
		return s.whole()
	case key != "" && (s.Lease == nil || s.Lease.Key != key):
		return superseded(s.Name)
	case key == "" && s.Settings.StrictLeases && s.Lease.activeAt(now):
		return s.Lease.heldByAnother(s.Name, now)
	}
	return nil
}

// lease applies a request whose Key, for an open, was drawn by the entry fog.
func (t *txn) lease(req *proto.LeaseRequest, result *proto.Result) error {
	s, err := t.named(req.Stream)
	if err != nil {
		return err
	}
	now := t.header.Now
	switch {
	case req.Action == proto.LeaseOpen && s.Lease.activeAt(now):
		return s.Lease.heldByAnother(s.Name, now)
	case req.Action == proto.LeaseOpen:
		s.Lease = &lease{Key: req.Key, Client: req.Client, Duration: model.DefaultLease}
	case s.Lease == nil || s.Lease.Key != req.Key:
		return superseded(s.Name)
	}
	result.Lease = &model.Lease{Key: req.Key}
	if req.Action == proto.LeaseRelease {
		s.Lease = nil
	} else {
		s.Lease.Duration = cmp.Or(req.Duration, s.Lease.Duration)
		s.Lease.Expires = now.Add(s.Lease.Duration)
		result.Lease.Duration = s.Lease.Duration
	}
	t.audit(s, model.AuditEntry{Client: req.Client, Lease: req.Key, Op: req.Action})
	return nil
}

func (t *txn) audit(s *streamRecord, entry model.AuditEntry) {
	s.Audited++
	t.touch(s)
	entry.Index, entry.TimeNanos = s.Audited, t.wallNanos
	t.put(table(tableAudit).id(s.ID).num(s.Audited), &entry)
	if s.Audited > auditKept {
		t.delete(table(tableAudit).id(s.ID).num(s.Audited - auditKept))
	}
}

// ShowLease adds the active lease, if any, to a description from this view.
func (v *View) ShowLease(info *model.Stream, now model.Stamp) {
	if l := v.stream(info.ID).Lease; l.activeAt(now) {
		info.LeasedTo, info.LeaseLeft = l.Client, time.Duration(l.Expires-now)
	}
}

// Audit returns a page of a stream's audit log.
func (v *View) Audit(req *proto.AuditRequest) (*proto.AuditPage, error) {
	s, err := v.named(req.Stream)
	if err != nil {
		return nil, err
	}
	page := new(proto.AuditPage)
	v.scan(table(tableAudit).id(s.ID), key{}.num(min(req.After, s.Audited)+1), func(_, value []byte) bool {
		if page.More = len(page.Entries) == proto.PageItems; page.More {
			return false
		}
		var entry model.AuditEntry
		v.decode(value, &entry)
		page.Entries = append(page.Entries, entry)
		return true
	})
	return page, nil
}
