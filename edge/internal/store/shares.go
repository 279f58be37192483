package store

import (
	"maps"

	"github.com/elfstore/elfstore/internal/model"
)

// Share is what one stream has in the store.
type Share struct {
	Replicas, SizeBytes int64
}

// Shares returns the share of every stream that has a replica.
func (s *Store) Shares() map[model.ID]Share {
	s.space.mu.Lock()
	defer s.space.mu.Unlock()
	return maps.Clone(s.space.shares)
}

// Reserve sets how many bytes a stream may count on, those that it has included.
// Other streams' writes leave them alone. If that is more than before, Reserve
// fails without the room, unless the reservation is only being restored.
func (s *Store) Reserve(stream model.ID, sizeBytes int64, restore bool) error {
	sp := s.space
	room := sp.spareBytes()
	sp.mu.Lock()
	defer sp.mu.Unlock()
	if room -= sp.unwrittenBytes; sp.capacityBytes > 0 {
		room = min(room, sp.capacityBytes-sp.usedBytes-sp.claimedBytes)
	}
	if more := sizeBytes - sp.shares[stream].SizeBytes; !restore && sizeBytes > sp.reserved[stream] && more > 0 && more > room-sp.promisedBytes(stream) {
		return model.Errorf(model.Unavailable, "the edge has no room for the reservation").Because(model.NoSpace)
	}
	if sp.reserved[stream] = sizeBytes; sizeBytes == 0 {
		delete(sp.reserved, stream)
	}
	return nil
}

// Notify fires Notices.
func (s *Store) Notify() { nudge(s.space.notices) }

// promisedBytes is the unspent part of the reservations of all streams but one.
// The lock is held.
func (sp *space) promisedBytes(except model.ID) (sizeBytes int64) {
	for stream, reserved := range sp.reserved {
		if stream != except {
			sizeBytes += max(reserved-sp.shares[stream].SizeBytes, 0)
		}
	}
	return sizeBytes
}

// reshare accounts for the replacement of a row. Nil is absence.
func (sp *space) reshare(old, now *row) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	add := func(r *row, sign int64) {
		if r == nil {
			return
		}
		before := sp.shares[r.Stream]
		after := Share{before.Replicas + sign, before.SizeBytes + sign*r.liveBytes()}
		if sp.shares[r.Stream] = after; after.Replicas <= 0 {
			delete(sp.shares, r.Stream)
		}
		if before.Replicas == 0 || after.Replicas == 0 {
			nudge(sp.notices)
		}
	}
	add(now, 1)
	add(old, -1)
}
