// Package tenancy is an edge's say in who lives on it. Every write passes one
// lock here, so fogs that race on stale summaries cannot break a conflict, an
// isolation or a reservation.
//
// A stream's claim is durable before its first replica is, and lasts while it
// has a replica, a write in progress or a hold.
package tenancy

import (
	"cmp"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/elfstore/elfstore/edge/internal/store"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// The record file "claims" holds a list of model.Claim, the most senior first.
const claimsFile = "claims"

// maxClaims keeps the edge's summary within one message.
const maxClaims = 2048

// Ledger is safe for concurrent use.
type Ledger struct {
	fs    disk.FS
	path  string
	tags  model.Labels
	store *store.Store

	mu      sync.Mutex
	claims  []model.Claim // replaced, never changed in place
	writing map[model.ID]int
}

// Open reads the claims in dir. If they are lost it starts with none: the
// catalogs declare their streams again whenever an edge has restarted.
func Open(fsys disk.FS, dir string, tags model.Labels, st *store.Store, log *slog.Logger) *Ledger {
	l := &Ledger{fs: fsys, path: fsys.PathJoin(dir, claimsFile), tags: tags, store: st, writing: map[model.ID]int{}}
	if err := disk.Load(fsys, l.path, &l.claims); err != nil && !errors.Is(err, fs.ErrNotExist) {
		l.claims = nil
		log.Warn("the streams' policies are unreadable; their catalogs will give them again", "cause", err)
	}
	for _, c := range l.claims {
		_ = st.Reserve(c.Stream, c.ReservedBytes, true) // restoring cannot fail
	}
	return l
}

// Tenancy says who lives on the edge.
func (l *Ledger) Tenancy() model.Tenancy {
	l.mu.Lock()
	defer l.mu.Unlock()
	t, _ := l.survey()
	return t
}

// survey forgets the claims that have lapsed, and returns the rest along with the
// streams that have none.
func (l *Ledger) survey() (t model.Tenancy, plain map[model.ID]store.Share) {
	plain = l.store.Shares()
	for stream := range l.writing {
		plain[stream] = store.Share{SizeBytes: plain[stream].SizeBytes}
	}
	for _, c := range l.claims {
		share, present := plain[c.Stream]
		if delete(plain, c.Stream); present || c.Held {
			c.Empty, c.Spare = !present, share.SizeBytes < c.ReservedBytes
			t.Claims = append(t.Claims, c)
		}
	}
	l.claims = t.Claims
	for stream := range plain {
		t.Others = append(t.Others, stream)
		slices.Sort(t.Others)
		t.Others = t.Others[:min(len(t.Others), 2)]
	}
	return t, plain
}

// Admit lets a write begin, or names the constraint against it. The caller calls
// done when the write has ended, well or not.
func (l *Ledger) Admit(d *model.Descriptor) (done func(), err error) {
	policy := &d.Settings.Policy
	if c := model.Unmet(policy.Require, l.tags); c != "" {
		return nil, refusal("--require " + string(c))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	claim, known := policy.Claim(d.Stream, d.Catalog), model.Tenancy{Claims: l.claims}
	old := known.Find(d.Stream)
	if old != nil && old.Revision >= claim.Revision {
		claim = *old
	}
	// Most writes bring no news, and conflict not even with a lapsed claim.
	if news := claim.Revision > 0 && (old == nil || old.Revision < claim.Revision); news || claim.Isolated || known.Objection(&claim) != "" {
		if err := l.enter(claim); err != nil {
			return nil, err
		}
	}
	l.writing[d.Stream]++
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.writing[d.Stream]--; l.writing[d.Stream] == 0 {
			delete(l.writing, d.Stream)
		}
	}, nil
}

func (l *Ledger) enter(claim model.Claim) error {
	t, _ := l.survey()
	if err := vet(&t, &claim); err != nil || claim.Revision == 0 {
		return err
	}
	return l.save(revised(t.Claims, claim))
}

func vet(t *model.Tenancy, claim *model.Claim) error {
	if why := t.Objection(claim); why != "" {
		return refusal(why)
	}
	if claim.Revision > 0 && len(t.Claims) >= maxClaims && t.Find(claim.Stream) == nil {
		return model.Errorf(model.Unavailable, "the edge has its limit of %d streams with a policy; add edges", maxClaims).Because(model.NoSpace)
	}
	return nil
}

func refusal(constraint string) error {
	return model.Errorf(model.Unavailable, "%s rules out the edge", constraint).Because(model.TargetUnmet)
}

// revised returns a copy of the claims with the terms of one brought up to date.
func revised(claims []model.Claim, c model.Claim) []model.Claim {
	claims = slices.Clone(claims)
	i := slices.IndexFunc(claims, func(o model.Claim) bool { return o.Stream == c.Stream })
	if i < 0 {
		c.Held, c.ReservedBytes = false, 0
		return append(claims, c)
	}
	old := claims[i]
	switch c.Held, c.ReservedBytes, c.Empty, c.Spare = old.Held, old.ReservedBytes, old.Empty, old.Spare; {
	case c.Revision < old.Revision:
	case c.Tightens(&old):
		claims = append(slices.Delete(claims, i, i+1), c)
	default:
		claims[i] = c
	}
	return claims
}

func (l *Ledger) save(claims []model.Claim) error {
	if (&model.Tenancy{Claims: claims}).Equal(&model.Tenancy{Claims: l.claims}) {
		return nil
	}
	if err := l.store.WithRoom(func() error { return disk.Save(l.fs, l.path, claims) }); err != nil {
		return model.Errorf(model.Unavailable, "the edge cannot record the stream's policy: %w", err)
	}
	l.claims = claims
	l.store.Notify()
	return nil
}

// Change carries out a catalog's request.
func (l *Ledger) Change(req *proto.ClaimRequest) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	t, plain := l.survey()
	t.Claims = slices.Clone(t.Claims)
	for _, c := range req.Declare {
		if _, present := plain[c.Stream]; (present && len(t.Claims) < maxClaims) || t.Find(c.Stream) != nil {
			t.Claims = revised(t.Claims, c)
		}
	}
	touched := slices.Clone(req.Release)
	for _, stream := range req.Release {
		if c := t.Find(stream); c != nil {
			c.Held, c.ReservedBytes = false, 0
		}
	}
	if hold := req.Hold; hold != nil {
		if err = vet(&t, hold); err == nil {
			err = l.store.Reserve(hold.Stream, hold.ReservedBytes, false)
		}
		if err != nil {
			return err
		}
		t.Claims, touched = revised(t.Claims, *hold), append(touched, hold.Stream)
		c := t.Find(hold.Stream)
		c.Held, c.ReservedBytes = true, hold.ReservedBytes
	}
	err = l.save(t.Claims)
	for _, stream := range touched { // as saved, or as they were
		c := cmp.Or((&model.Tenancy{Claims: l.claims}).Find(stream), new(model.Claim))
		_ = l.store.Reserve(stream, c.ReservedBytes, true)
	}
	return err
}

// Holdings returns a page of what the store holds, whatever the claims say.
func (l *Ledger) Holdings(after model.ID) *proto.Holdings {
	shares, page := l.store.Shares(), new(proto.Holdings)
	for _, stream := range slices.Sorted(maps.Keys(shares)) {
		if stream <= after {
			continue
		}
		if page.More = len(page.Streams) == proto.PageItems; page.More {
			break
		}
		page.Streams = append(page.Streams, proto.Holding{Stream: stream, Replicas: shares[stream].Replicas, SizeBytes: shares[stream].SizeBytes})
	}
	return page
}
