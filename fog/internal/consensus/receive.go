package consensus

import (
	"context"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

func (h *Host) serveMessages(_ context.Context, from *proto.RaftSender, call *wire.Call) (*proto.Empty, error) {
	if h.ctx.Err() != nil {
		return nil, errStopping()
	}
	if err := call.Send(proto.Empty{}); err != nil {
		return nil, err
	}
	h.mu.RLock()
	if p := h.peers[from.Fog]; p != nil {
		p.retry.ring()
	}
	h.mu.RUnlock()
	h.reached(from.Fog)
	return nil, h.receive(from.Fog, call, from.Listens)
}

// receive delivers what comes on a call, until that fails. If the other end
// listens, heartbeats are answered on the same call, where the answer also serves
// as TCP's acknowledgement. That is done only while other messages get through as
// well, or a leader that can commit nothing would never step down.
func (h *Host) receive(fog string, call *wire.Call, listens bool) error {
	var answers []byte
	inPlace := func(e envelope) { answers, _ = e.appendTo(answers) } // plain numbers and bytes
	for h.ctx.Err() == nil {
		var batch []byte
		var answerBeat func(envelope)
		err := call.Recv(&batch)
		if listens && h.keepReaching(fog) {
			answerBeat = inPlace
		}
		for err == nil && len(batch) > 0 {
			var e envelope
			if e, batch, err = cutEnvelope(batch); err == nil && e.acceptable() {
				h.deliver(fog, e, answerBeat)
			}
		}
		if err == nil && len(answers) > 0 {
			err, answers = call.Send(answers), answers[:0]
		}
		if err != nil {
			return err
		}
	}
	return errStopping()
}

func (h *Host) deliver(fog string, e envelope, answerBeat func(envelope)) {
	if g := h.Group(e.group); g != nil {
		r, held := g.replica.Load(), g.identity.Load()
		if r != nil && r.id == e.message.GetTo() {
			r.receive(fog, e, answerBeat)
			return
		} else if held == nil || held.Member == e.message.GetTo() {
			return
		}
	}
	if e.kind <= kindLeaving && fromLeader(e.message) {
		h.post(fog, envelope{kindUnknown, e.group, &pb.Message{From: e.message.To, To: e.message.From}})
	}
}
