package transfer

import (
	"context"
	"io"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// branch is one call that a payload is being written into.
type branch struct {
	call  *wire.Call
	store model.ID // of a local edge; zero for a fog
}

// tee writes one payload to several branches, and carries on without those that fail.
type tee struct {
	branches []branch
	result   proto.Relayed
}

func (t *tee) add(call *wire.Call, store model.ID, err error) bool {
	if err != nil {
		t.blame(err)
		return false
	}
	t.branches = append(t.branches, branch{call, store})
	return true
}

func (t *tee) blame(err error) {
	if t.result.Cause == nil {
		t.result.Cause = model.AsError(err)
	}
}

func (t *tee) each(do func(*wire.Call) error) {
	t.branches = slices.DeleteFunc(t.branches, func(b branch) bool {
		err := do(b.call)
		if err != nil {
			t.blame(err)
			b.call.Close()
		}
		return err != nil
	})
}

func (t *tee) close() {
	for _, b := range t.branches {
		b.call.Close()
	}
}

// spread writes a payload to this fog's own targets, and sends it on to the
// others: down one chain of fogs, or else to each fog directly. It fails only if
// the payload does.
func (m *Mover) spread(ctx context.Context, req *proto.RelayRequest, payload model.Payload, chain bool) (*proto.Relayed, error) {
	t := new(tee)
	defer t.close()
	var remote []model.Replica
	for _, target := range req.Targets {
		if target.Fog != m.directory.Self {
			remote = append(remote, target)
			continue
		}
		call, err := m.openWrite(ctx, target.Store, &req.Descriptor, req.SizeBytes)
		t.add(call, target.Store, err)
	}
	for len(remote) > 0 {
		fog := remote[0].Fog
		rest := slices.DeleteFunc(slices.Clone(remote), func(r model.Replica) bool { return r.Fog == fog })
		next := proto.RelayRequest{Descriptor: req.Descriptor, SizeBytes: req.SizeBytes, Targets: remote}
		if !chain {
			next.Targets = slices.DeleteFunc(remote, func(r model.Replica) bool { return r.Fog != fog })
		}
		var call *wire.Call
		to, err := m.connect(ctx, fog)
		if err == nil {
			call, err = proto.Relay.Open(ctx, to, &next)
		}
		if t.add(call, 0, err) && chain {
			break
		}
		remote = rest
	}

	for len(t.branches) > 0 {
		chunk, err := payload.Next()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
			break
		} else if err != nil {
			return nil, err
		}
		t.each(func(c *wire.Call) error { return c.WriteChunk(chunk) })
	}
	// Every branch is flushed before any is awaited, so that the syncs overlap.
	t.each(func(c *wire.Call) error {
		if err := c.WriteSeal(payload.Seal()); err != nil {
			return err
		}
		return c.Flush()
	})
	for _, b := range t.branches {
		var relayed proto.Relayed
		switch err := b.call.Finish(&relayed); {
		case err != nil:
			t.blame(err)
		case b.store != 0:
			t.result.Stored = append(t.result.Stored, b.store)
		default:
			t.result.Stored = append(t.result.Stored, relayed.Stored...)
			if relayed.Cause != nil {
				t.blame(relayed.Cause)
			}
		}
	}
	return &t.result, nil
}

func (m *Mover) openWrite(ctx context.Context, store model.ID, desc *model.Descriptor, sizeBytes int64) (*wire.Call, error) {
	session, err := m.local(store)
	if err != nil {
		return nil, err
	}
	return proto.WriteReplica.Open(ctx, session, &proto.WriteReplicaRequest{Store: store, Descriptor: *desc, SizeBytes: sizeBytes})
}
