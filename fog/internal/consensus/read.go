package consensus

import (
	"context"
	"encoding/binary"

	"go.etcd.io/raft/v3"
)

// round is one exchange of heartbeats, shared by the reads that came before it.
type round struct {
	err  error
	done chan struct{}
}

func (o *round) finish(err error) {
	if o != nil {
		o.err = err
		close(o.done)
	}
}

// confirm returns once a quorum has, since the call, taken this replica for
// leader. Its applied state then holds all that was ever acknowledged or read,
// because only leaders do either, and only after applying. So there is no need to
// wait for the read index to be applied, nor for the sync that that might take.
func (r *replica) confirm(ctx context.Context) error {
	for {
		var established <-chan struct{}
		var joined *round
		var err error
		if !r.do(func() {
			switch g := r.reign; {
			case g == nil:
				err = r.errNotLeader()
			case !g.leading:
				established = g.established
			case !r.alone() && !r.host.cfg.UnsafeStaleReads:
				if g.gathered == nil {
					g.gathered = &round{done: make(chan struct{})}
				}
				joined = g.gathered
				r.startRound()
			}
		}) {
			return r.group.errResting()
		}
		if established == nil && joined == nil {
			return err
		}
		var done <-chan struct{}
		if joined != nil {
			done = joined.done
		}
		select {
		case <-established:
		case <-done:
			return joined.err
		case <-ctx.Done():
			return r.group.errGaveUp(ctx)
		}
	}
}

func (r *replica) startRound() {
	if g := r.reign; g.asked == nil && g.gathered != nil {
		g.asked, g.gathered = g.gathered, nil
		g.rounds++
		r.node.ReadIndex(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, r.term), g.rounds))
	}
}

func (r *replica) finishRound(states []raft.ReadState) {
	g := r.reign
	for _, s := range states {
		if binary.BigEndian.Uint64(s.RequestCtx) == r.term && binary.BigEndian.Uint64(s.RequestCtx[8:]) == g.rounds {
			g.asked.finish(nil)
			g.asked, g.quickest = nil, g.answered
		}
	}
	r.startRound()
}
