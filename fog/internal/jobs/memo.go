package jobs

import (
	"github.com/elfstore/elfstore/internal/compute"
	"github.com/elfstore/elfstore/internal/proto"
)

// maxMemoBytes bounds a watch's partial results. What does not fit is computed
// again in each round.
const maxMemoBytes = 16 << 20

// memo is what a watch keeps from one round for the next. A version of a block
// never changes, so nothing here can be wrong but where its replicas are.
type memo struct {
	old, fresh *generation // nil unless watching
}

type generation struct {
	blocks   map[proto.Pin]*block
	headers  map[proto.Pin]string
	partials map[key]*proto.Partial
	weight   int
}

// turn starts a round, and forgets what the last one did not use.
func (m *memo) turn(watching bool) {
	if watching {
		m.old, m.fresh = m.fresh, &generation{blocks: map[proto.Pin]*block{}, headers: map[proto.Pin]string{}, partials: map[key]*proto.Partial{}}
	}
}

func (m *memo) block(pin proto.Pin) *block {
	if m.old == nil {
		return nil
	}
	return m.old.blocks[pin]
}

func (m *memo) header(pin proto.Pin) string {
	if m.old == nil {
		return ""
	}
	return m.old.headers[pin]
}

func (m *memo) partial(k key) *proto.Partial {
	if m.old == nil {
		return nil
	}
	return m.old.partials[k]
}

func (m *memo) keepBlock(b *block) {
	if m.fresh != nil {
		m.fresh.blocks[b.pin] = b
	}
}

func (m *memo) keepHeader(pin proto.Pin, header string) {
	if m.fresh != nil {
		m.fresh.headers[pin] = header
	}
}

func (m *memo) keepPartial(k key, p *proto.Partial) {
	if weight := compute.Weight(p) + len(k.step.Lead); m.fresh != nil && m.fresh.weight+weight <= maxMemoBytes {
		m.fresh.partials[k] = p
		m.fresh.weight += weight
	}
}
